"""What a standby cab tells its partner about its own link."""

import pytest

from onboard.core.cab import Cab
from tests.protocol.network import Network, Pc
from trainlink.protocol.pair_messages import Heartbeat


@pytest.mark.parametrize("wayside_answers", [True, False])
def test_a_standby_that_is_needed_claims_a_link_only_on_new_proof(wayside_answers):
    """A wayside that hangs fails both cabs, and a switch of cab would only add to the gap."""
    network = Network()
    standby = Pc(network, cab=2, is_active=False)
    cab = Cab(standby.client, lambda: True, lambda: None)
    network.run(0.3)
    assert cab.links_up(network.now_s) == 1
    standby.ends[-1].is_unplugged = not wayside_answers
    cab.on_tick(Heartbeat(is_active=True, links_up=0), network.now_s)
    network.run(0.005)
    assert cab.links_up(network.now_s) == wayside_answers
