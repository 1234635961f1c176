"""Simulated trains on maps that were learnt from the records of earlier ones."""

import json

import pytest
import yaml

from tests.lines import line

RING_M = 2400


@pytest.fixture
def ride(cli, write, tmp_path):
    def ride_once(name, scenario, seed, *options):
        file = write(yaml.safe_dump(scenario | {"survey": {"trips": 0}}), f"{name}.yaml")
        result = cli.json("sim", file, "--seed", seed, "--out", tmp_path / name, *options)
        return result, tmp_path / name / "train-1" / "record"

    return ride_once


def entries(record, kind):
    lines = [
        json.loads(each) for file in record.iterdir() for each in file.read_text().splitlines()[1:]
    ]
    return [entry for _, entry in lines if entry["type"] == kind]


def learn(cli, folder):
    """With the line's own threshold. At the radio's sensitivity, a plan may skip a needed AP."""
    options = "--coverage-dbm", -80, "--overlap-m", 20, "--segment-m", 20
    return json.loads(
        cli.run("map", folder / "store", *options, "-o", folder / "line.map", "--json").stdout
    )


def assert_nothing_missed(result, record, radios):
    """A lone radio has no link while it joins, so on any line a message may wait for that."""
    assert (result["lost"], result["duplicates_delivered"]) == (0, 0)
    assert result["late"] <= (0 if radios == 2 else 2 * result["handoffs"])
    assert result["longest_gap_ms"] <= (70 if radios == 2 else 170)
    assert not entries(record, "Report")


@pytest.mark.slow
@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize(("policy", "radios"), [("map", 1), ("map", 2), ("predictive", 2)])
def test_three_laps_of_a_ring_miss_nothing_at_the_seam(
    policy, radios, direction, ride, cli, tmp_path
):
    """A handover falls at the seam, half way between two APs."""
    train = {"laps": 3, "direction": direction}
    ring = line(range(300, RING_M, 600), length_m=RING_M, line={"ring": True}, train=train)
    done = cli.json("survey", "add", tmp_path / "store", ride("survey", ring, 1)[1])
    found = learn(cli, tmp_path)
    assert (done["added"], found["ring_m"], len(found["chain"]), found["gaps"]) == (
        3,
        RING_M,
        4,
        [],
    )
    options = "--map", tmp_path / "line.map", "--policy", policy, "--radios", radios
    result, record = ride("trial", ring, 2, *options)
    assert_nothing_missed(result, record, radios)
    if radios == 1:
        assert result["handoffs"] in (11, 12)


def arm(name, **train):
    """The arms part at 900 m, and each hears the other's first AP faintly."""
    scenario = line([0, 600], length_m=2400, train=train)
    scenario["line"]["access_points"] += [
        {
            "name": f"{side}{n}",
            "position_m": at_m,
            "channel": channel,
            "off_track_m": (side != name) * (at_m - 900) * 1.2,
        }
        for side, channels in (("east", (11, 1, 6)), ("west", (11, 6, 1)))
        for n, (at_m, channel) in enumerate(zip((1200, 1800, 2400), channels, strict=True), 1)
    ]
    return scenario


@pytest.mark.slow
@pytest.mark.parametrize("is_named", [True, False], ids=["by the feed", "by the APs"])
@pytest.mark.parametrize(("policy", "radios"), [("map", 1), ("predictive", 2)])
def test_a_train_takes_each_arm_of_a_branch(policy, radios, is_named, ride, cli, tmp_path):
    for name in ("east", "west"):
        for seed in range(1, 4):
            record = ride(f"{name}-{seed}", arm(name, route=name), seed + 10 * (name == "west"))[1]
            cli.json("survey", "add", tmp_path / "store", record)
    routes = learn(cli, tmp_path)["routes"]
    for name in ("east", "west"):
        assert (routes[name]["chain"][-1]["ap"], routes[name]["gaps"]) == (f"{name}3", [])
        options = "--map", tmp_path / "line.map", "--policy", policy, "--radios", radios
        result, record = ride(name, arm(name, **{"route": name} if is_named else {}), 3, *options)
        assert_nothing_missed(result, record, radios)
        changes = [
            note["text"] for note in entries(record, "Note") if "on the route" in note["text"]
        ]
        assert [change.split()[3] for change in changes] == ["west:"] * (name == "west")
