"""Users' policies in the real daemon."""

import pytest

from onboard.core import events
from tests.lines import line
from tests.vm.lab import FAST, ROOT, ride

pytestmark = pytest.mark.vm


def test_no_mistake_of_a_policy_costs_a_message_or_the_record(tmp_path):
    policy = "--policy", "tests.policies.users:Clumsy[copies=true]"
    trip = ride(tmp_path, line([0, 600, 1200], length_m=600, train=FAST), *policy)
    assert trip.result["lost"] == 0 < trip.result["handoffs"]
    assert max(time_s for time_s, _ in trip.entries(events.Reading)) > 600 / (160 / 3.6) - 1
    assert any("has failed" in each.reason for _, each in trip.entries(events.UsePaths))
    assert (
        "Until it decides, every path carries" in (trip.folder / "train-1/onboard.log").read_text()
    )


@pytest.mark.thorough
@pytest.mark.own_vm
def test_the_examples_policy_rides_in_the_lab(tmp_path, write, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "examples"))
    monkeypatch.syspath_prepend(ROOT / "examples")
    policy = f"learned_policy:Learned[file={write('[8, 9, 10]', 'copying.json')}]"
    result = ride(
        tmp_path, line([0, 600, 1200], length_m=600, train=FAST), "--policy", policy
    ).result
    assert result["lost"] == 0 < result["handoffs"]
