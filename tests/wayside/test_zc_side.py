from trainlink.sockets.rtnetlink import ArpState, Neighbour
from wayside.zc_side import witnesses_among

TRACKSIDE, ZC_SIDE, PERMANENT = 2, 3, ArpState(0x80)
PARTNER = Neighbour("10.200.0.12", ZC_SIDE, ArpState.REACHABLE)
ZC = Neighbour("10.200.0.2", ZC_SIDE, ArpState.DELAY)
NO_WITNESSES = [
    PARTNER,
    Neighbour("10.1.0.11", TRACKSIDE, ArpState.REACHABLE),
    Neighbour("10.200.0.99", ZC_SIDE, ArpState.STALE),
    Neighbour("10.200.0.3", ZC_SIDE, PERMANENT),
]


def test_only_a_host_in_use_beside_the_partner_is_asked():
    assert witnesses_among([*NO_WITNESSES, ZC], PARTNER.address) == [ZC]


def test_without_a_zc_in_use_a_dead_standby_cannot_be_taken_for_a_cut_cable():
    assert witnesses_among(NO_WITNESSES, PARTNER.address) == []
