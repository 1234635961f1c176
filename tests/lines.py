"""Scenarios for tests: the shipped open line, with its APs moved and its keys changed."""

import yaml

from testbed.scenario import SHIPPED


def shipped(name):
    return yaml.safe_load((SHIPPED / f"{name}.yaml").read_text())


def line(positions_m, channels=(1, 6, 11), length_m=None, **sections):
    scenario = shipped("open-line")
    scenario["line"]["length_m"] = length_m or max(positions_m)
    scenario["line"]["access_points"] = [
        {"name": f"ap{n + 1}", "position_m": at_m, "channel": channels[n % len(channels)]}
        for n, at_m in enumerate(positions_m)
    ]
    for name, changes in sections.items():
        scenario[name] = scenario[name] | changes if name in scenario else changes
    return scenario


def red_and_blue(length_m=None):
    """With one wayside and one cab, as the simulator has them."""
    scenario = shipped("redundant-line")
    scenario["line"] |= {"standby": False, "routed": False}
    scenario["train"]["cabs"] = 1
    return shortened(scenario, length_m) if length_m else scenario


def shortened(scenario, length_m):
    """Without the APs that are then out of reach."""
    aps = [ap for ap in scenario["line"]["access_points"] if ap["position_m"] < length_m + 450]
    scenario["line"] |= {"length_m": length_m, "access_points": aps}
    return scenario


def assert_all_answered(result):
    assert result["messages"] > 100
    faults = {key: result[key] for key in ("lost", "late", "duplicates_delivered")}
    assert not any(faults.values()), faults
    assert result["longest_gap_ms"] <= 70


def assert_flawless(result):
    assert_all_answered(result)
    assert result["ping_pongs"] == 0
