"""`railhop check` behind APs that choose a packet's Wi-Fi class by RFC 8325's map."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from testbed import configs
from tests.vm.guest.test_check import check
from tests.vm.guest.yard import Yard


@pytest.fixture
def yard(tmp_path):
    with closing(Yard(tmp_path, security="wpa2", qos_map="rfc8325")) as yard:
        yard.switch_on().start_supplicants()
        yield yard


def test_an_ap_that_sends_control_as_best_effort_is_named_and_another_dscp_cures_it(yard):
    config = configs.wayside(yard.plan.scenario, own_zc=False)
    wayside = yard.start_daemon("wayside", "wayside", config)
    found = check(yard, "--link", status=1)["findings"]
    assert [finding.partition(",")[0] for finding in found] == [
        f"{radio}: its AP does not send DSCP cs6 in Wi-Fi's voice class"
        for radio in ("front", "rear")
    ]
    yard.programs.stop(wayside)
    yard.start_daemon("wayside", "wayside", replace(config, dscp="EF"))
    paths = check(yard, "--link", dscp=46)["paths"]
    assert [(path["voice_class_down"], path["class_kept_up"]) for path in paths] == [
        (True, True)
    ] * 2
