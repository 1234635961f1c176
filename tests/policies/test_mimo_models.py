import numpy as np
import pytest
from mdptoolbox.mdp import PolicyIteration
from scipy import sparse

from onboard.core import events
from onboard.radios import rates
from policies.control.model import Control, ControlModel
from policies.offline import mdp, mimo_link, model_files, point_based
from policies.parameters.mimo import Mimo
from policies.pomdp import belief
from policies.pomdp.model import PomdpModel
from railhop.papers import cross_layer, mimo_pomdp
from tests.lines import line
from tests.rides import SimTrip

POMDP = PomdpModel("pomdp")


@pytest.mark.parametrize("seed", range(5))
def test_the_solver_agrees_with_pymdptoolbox_on_random_problems(seed):
    random = np.random.default_rng(seed)
    transitions, rewards = random.dirichlet(np.full(30, 0.1), (4, 30)), random.normal(size=(4, 30))
    discount = random.choice([0.5, 0.95, 0.999])
    ours = mdp.solve(mdp.Mdp(sparse.csr_array(transitions.reshape(-1, 30)), rewards, discount))
    theirs = PolicyIteration(transitions, rewards.T, discount)
    theirs.run()
    assert tuple(ours.actions) == theirs.policy
    np.testing.assert_allclose(ours.values, theirs.V, atol=1e-6)


@pytest.mark.parametrize(("discount", "value"), [(0.75, 1.933439), (0.95, 19.371368)])
def test_the_point_based_solver_finds_the_tiger_problems_value(discount, value):
    reset = np.full((2, 2), 0.5)
    tiger = point_based.Pomdp(
        transitions=np.array([np.eye(2), reset, reset]),
        observations=np.array([[[0.85, 0.15], [0.15, 0.85]], reset, reset]),
        rewards=np.array([[-1.0, -1], [-100, 10], [10, -100]]),
        discount=discount,
    )
    left = np.linspace(0, 1, 41)
    solved = point_based.solve(tiger, np.column_stack([left, 1 - left]))
    assert solved.worth(np.array([0.5, 0.5])) == pytest.approx(value, abs=1e-3)


def test_the_link_and_the_observations_match_their_check_values():
    link = mimo_link.link(POMDP.levels, POMDP.mimo, POMDP.handoff)
    assert link.delay_s[1, 1] * 1000 == pytest.approx(1.115915, abs=1e-6)
    assert link.handoff_s[1, 1] * 1000 == pytest.approx(28.818376, abs=1e-6)
    assert belief.observation_matrix(POMDP)[1, 1] == pytest.approx(0.595343, abs=1e-6)


def test_diversity_follows_the_trade_off_for_any_antennas():
    assert [Mimo().diversity(gain) for gain in (0.5, 1, 1.5, 2)] == [2.5, 1, 0.5, 0]
    assert [Mimo(4, 3).diversity(gain) for gain in (1, 2.5)] == [6, 1]


def test_cell_runs_match_the_expected_ones():
    qmdp, naive = (mimo_pomdp.cell_runs(POMDP, policy, 500) for policy in ("QMDP", "naive"))
    assert (qmdp.latency_ms, qmdp.handoffs) == pytest.approx((0.25, 1.6), rel=0.15)
    assert (naive.latency_ms, naive.handoffs) == pytest.approx((3.6, 33), rel=0.15)
    exact = PomdpModel("pomdp", estimation_error_db=0)
    assert mimo_pomdp.cell_runs(exact, "QMDP", 50) == mimo_pomdp.cell_runs(exact, "naive", 50)


def test_the_control_model_matches_its_check_values():
    assert Control().feedback == pytest.approx(0.904988, abs=1e-6)
    found = np.array(list(cross_layer.cell_runs(ControlModel(model="control")).values()))
    np.testing.assert_allclose(
        found[:, :2], [[4.115, 0.144], [4.181, 0.147], [4.222, 0.148]], atol=6e-4
    )
    np.testing.assert_allclose(found[:, 2], [1.04, 1.27, 1.27], atol=6e-3)


@pytest.mark.parametrize("model", ["pomdp", "control"])
def test_a_shipped_table_is_what_the_defaults_give(model, cli, write, tmp_path):
    cli.json("policy", "solve", write({"model": model}), "-o", tmp_path / "table")
    fresh, shipped = (cli.json("policy", "show", each) for each in (tmp_path / "table", model))
    assert len(fresh["states"]) == len(fresh["values"])
    assert fresh["actions"] == shipped["actions"]
    assert fresh["values"] == pytest.approx(shipped["values"])
    assert "On AP 2" in cli.run("policy", "show", model).stdout


def test_a_point_based_table_stays_below_qmdps_bound_and_rides(cli, write, tmp_path):
    model = {"model": "pomdp", "solver": "point-based", "cell_length_m": 60}
    cli.json("policy", "solve", write(model), "-o", tmp_path / "table")
    table = model_files.load_table(tmp_path / "table")
    lower = np.max([vector.values for vector in table.vectors], axis=0)
    assert (0.9 * np.array(table.values) < lower).all()
    assert (lower < np.array(table.values) + 1e-3).all()
    scenario = write(line([0, 600]), "line.yaml")
    assert (
        cli.json("sim", scenario, "--policy", "pomdp", "--table", tmp_path / "table")["lost"] == 0
    )
    assert "not railhop-smdp" in cli.refusal(
        "sim", scenario, "--policy", "smdp", "--table", tmp_path / "table"
    )


def test_gains_map_to_streams_and_rates():
    assert [rates.mcs_for(gain, 2) for gain in (0.5, 1, 1.5)] == [(0, 1), (0, 1, 2), (8, 9, 10)]


@pytest.mark.parametrize("policy", ["pomdp", "control"])
@pytest.mark.parametrize(("radios", "gap_ms"), [(1, 300), (2, 100)])
def test_the_mimo_policies_ride_with_one_radio_or_two(policy, radios, gap_ms):
    trip = SimTrip(line([0, 600, 1200], train={"radios": radios}), policy)
    assert trip.result["lost"] == 0
    assert trip.result["longest_gap_ms"] <= gap_ms
    assert any(use.gain for _, use in trip.entries(events.UseGain))


def test_with_estimation_error_pomdp_makes_under_half_of_naives_handoffs():
    noisy = line([0, 900, 1800], train={"radios": 1}, signal={"estimation_error_db": 3})
    pomdp, naive = (
        sum(SimTrip(noisy, policy, seed).result["handoffs"] for seed in (1, 2))
        for policy in ("pomdp", "naive")
    )
    assert 0 < pomdp < naive / 2


@pytest.mark.parametrize(
    ("model", "mimo", "uses_two"),
    [
        ("pomdp", {}, False),
        ("pomdp", {"error_scale": 0.001}, False),
        ("pomdp", {"error_scale": 0.0006}, True),
        ("pomdp", {"ap_antennas": 3}, True),
        ("control", {"ap_antennas": 4, "error_scale": 1e-5}, False),
        ("control", {"ap_antennas": 4, "capacity_bps": 1500}, True),
    ],
)
def test_what_it_takes_for_a_table_to_choose_two_streams(model, mimo, uses_two, write):
    table = model_files.solve(model_files.load_model(write({"model": model, "mimo": mimo})))
    assert any(gain > 1 for _, gain in table.actions) == uses_two
