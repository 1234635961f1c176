import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from testbed import scenario as scenarios
from testbed.availability.summing import Rate
from testbed.planning import losses
from testbed.planning.placing import as_sites
from testbed.planning.plan import verdict_of
from testbed.planning.search import fewest_for
from tests.lines import line, shipped
from tests.rides import SimTrip
from tests.testbed.planned import metro, placer_of

QUICK = {"traffic": {"period_ms": 500}, "survey": {"trips": 2}}
EASY_AIM = "--timeouts-per-1000-hours", 30_000


def test_a_layout_beats_even_spacing_and_keeps_both_networks_on_quiet_channels():
    placer = placer_of(metro())
    layout = placer.layout(16)
    _, sites = as_sites(layout.aps)
    assert layout.intact < 0.9 * placer.outage.rate((np.arange(16) + 0.5) * 2500 / 16, sites)
    assert [ap.network for ap in layout.aps].count("red") == 8
    before = metro().line
    for radio in (0, 1):
        assert set(layout.scenario.line.channels_of(radio)) <= set(before.channels_of(radio)) - {6}
    red = [ap.channel for ap in layout.aps if ap.network == "red"]
    assert all(np.diff(red))


def test_fixed_sites_stay_and_forbidden_ones_stay_empty():
    scenario = metro(forbidden_m=[[900, 1400]])
    first, second, *others = scenario.line.access_points
    kept = replace(second, fixed=True, power_db=3)
    scenario = replace(scenario, line=replace(scenario.line, access_points=(first, kept, *others)))
    placer = placer_of(scenario)
    for layout in (placer.layout(14), placer.mended(placer.layout(14), [1180])):
        assert kept in layout.aps
        assert not [ap for ap in layout.aps if 900 <= ap.position_m <= 1400]
    assert len(layout.aps) == 15
    assert layout.aps[:14] == placer.layout(14).aps


def test_surviving_a_failure_takes_more_aps():
    usual, surviving = (fewest_for(placer_of(metro(), each), 100) for each in (False, True))
    assert 2 < usual < surviving


@pytest.mark.parametrize("survives", [False, True])
def test_the_quick_models_slope_is_that_of_its_cost(survives):
    outage = placer_of(metro(), survives).outage
    positions_m, sites = as_sites(metro().line.access_points)
    positions_m += 3
    cost, slope = outage.cost_and_slope(positions_m, sites)
    moved = [outage.cost_and_slope(positions_m + 0.01 * e, sites)[0] for e in np.eye(len(sites))]
    assert (np.array(moved) - cost) / 0.01 == pytest.approx(slope, rel=0.01, abs=1e-7)


def test_aps_that_fail_together_are_far_apart_also_round_a_ring():
    ring = replace(metro().line, ring=True, length_m=3000)
    groups = losses.far_apart(ring, 1000)
    assert sorted(ap.name for g in groups for ap in g) == sorted(a.name for a in ring.access_points)
    for group in groups:
        places_m = [ap.position_m for ap in group]
        assert min(np.diff([*places_m, places_m[0] + 3000])) >= 1000


@pytest.mark.parametrize(
    ("worst", "verdict"),
    [(Rate(4, 1, 9), "met"), (Rate(6, 2, 14), "not proven"), (Rate(11, 5, 20), "not met")],
)
def test_an_aim_is_met_only_if_every_interval_lies_below_it(worst, verdict):
    assert verdict_of([Rate(1, 0, 3), worst], 10) == verdict


@pytest.mark.slow
def test_a_plan_closes_a_hole_and_survives_any_one_failure(cli, write, tmp_path):
    file, out = write(line([0, 1700], **QUICK)), tmp_path / "new" / "planned.yaml"
    sites = "--fixed", "ap1", "--forbid", "750-850", "--channels", "36,44", "--survive", 1
    plan = cli.json("plan", file, "-o", out, *EASY_AIM, *sites, "--hours", 1)
    assert plan["verdict"] == "met"
    assert plan["timeouts_per_1000_hours"]["high"] <= 30_000

    planned = scenarios.load(str(out))
    aps = planned.line.access_points
    before = scenarios.load(str(file))
    assert replace(planned, line=before.line) == before
    assert (aps[0].name, aps[0].position_m, aps[0].channel) == ("ap1", 0, 1)
    assert {ap.channel for ap in aps[1:]} <= {36, 44}
    assert len(aps) <= 5
    for ap in aps:
        down = msgspec.to_builtins(planned) | {
            "faults": [{"at_m": 0, "kind": "ap-down", "ap": ap.name}]
        }
        assert SimTrip(down, "predictive").result["timeouts"] == 0

    assert [row["ap"] for row in plan["ap_failures"]] == [ap.name for ap in aps]
    assert [each["setting"] for each in plan["options"]] == ["train.cabs=2", "cellular=public"]
    assert plan["options"][1]["saves_aps"] > 0
    page = out.with_suffix(".html").read_text()
    assert all(f"<td>{ap.name}</td>" in page for ap in aps)
    check = "--seed", plan["check"]["seed"], "--hours", 1
    assert cli.json("availability", out, *check) == plan["check"]


@pytest.mark.thorough
def test_an_aim_out_of_reach_exits_1_and_says_why(cli, write, tmp_path):
    file, out = write(line([0, 2000], train={"speed_kmh": 160}, **QUICK)), tmp_path / "planned.yaml"
    done = cli.run("plan", file, "-o", out, *EASY_AIM, "--forbid", "30-1970", "--hours", 0.25)
    assert done.exit_code == 1
    assert "is not met" in out.read_text()
    assert "More APs did not" in done.stderr


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--fixed", "ap9"), "no AP 'ap9'"),
        (("--forbid", "500"), "such as 1200-1500"),
        (("--forbid", "500-100"), "such as 1200-1500"),
        (("--forbid", "0-9000"), "covers the whole line"),
        (("--channels", "1,15"), "no channel 15"),
        (("--channels", "one"), "such as 1,6,11"),
        (("--survive", 2), "--survive"),
        (("--timeouts-per-1000-hours", 0), "--timeouts-per-1000-hours"),
        (("--set", "faults=[{at_m: 0, kind: ap-down, ap: ap2}]"), "a plan replaces ap2"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, said, cli, tmp_path):
    assert said in cli.refusal("plan", "open-line", "-o", tmp_path / "planned.yaml", *options)
    assert not list(tmp_path.iterdir())


def test_a_plan_never_replaces_its_own_scenario(cli, write):
    file = write(shipped("open-line"))
    assert "the scenario itself" in cli.refusal("plan", file, "-o", file)
