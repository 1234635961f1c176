from ipaddress import IPv4Network

import pytest

from trainlink.protocol.peer_table import Peer, PeerTable

SUBNET = IPv4Network("10.100.1.0/24")
PEER = Peer(b"shared", 1, SUBNET)


class Kernel:
    def __init__(self, refusing=None):
        self.calls, self.refusing = [], refusing

    def __getattr__(self, name):
        def call(key, *_):
            if (name, key) == self.refusing:
                self.refusing = None
                raise OSError("no memory")
            self.calls.append((name, key))

        return call


@pytest.mark.parametrize("refused", ["add_peer", "give_subnet"])
def test_a_refused_change_holds_no_other_up_and_is_made_by_the_next_call(refused):
    kernel, wanted = Kernel((refused, b"a")), {b"a": PEER, b"b": PEER}
    table = PeerTable(kernel)
    with pytest.raises(OSError, match="no memory"):
        table.reconcile(wanted)
    assert (table.applied.get(b"a") == PEER, table.applied[b"b"]) == (False, PEER)
    table.reconcile(wanted)
    assert (table.applied, len(kernel.calls)) == (wanted, 4)


def test_a_new_peering_makes_the_peer_anew_and_a_change_of_cab_only_moves_the_subnet():
    kernel = Kernel()
    table = PeerTable(kernel)
    table.reconcile({b"a": PEER, b"b": PEER._replace(subnet=None)})
    kernel.calls.clear()
    table.reconcile({b"a": PEER._replace(subnet=None), b"b": PEER})
    table.reconcile({b"a": Peer(b"shared", 2, None), b"b": PEER})
    assert kernel.calls == [("give_subnet", b"b"), ("remove_peer", b"a"), ("add_peer", b"a")]
