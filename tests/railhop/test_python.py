"""`railhop.simulate`, `railhop.load` and the Gymnasium environment."""

import subprocess
import sys
import threading
from pathlib import Path

import gymnasium
import polars as pl
import pytest
from gymnasium.utils.env_checker import check_env

import railhop
from tests.policies.users import NoSuchPath, Paths

ROOT = Path(__file__).parents[2]
SHORT = {"line.length_m": 400}
CUT = SHORT | {"faults": [{"at_m": 200, "kind": "wifi-down", "for_s": 3}]}
BOTH = 2


def make(overrides=SHORT, **options):
    name = "railhop.envs:Handoff-v0"
    return gymnasium.make(name, scenario="open-line", overrides=overrides, **options)


def episode(env, action, seed=1):
    env.reset(seed=seed)
    steps = [env.step(action)]
    while not steps[-1][2]:
        steps.append(env.step(action))
    return steps


def test_simulate_gives_what_the_command_prints_and_leaves(cli, tmp_path):
    past_a_handoff = {"line.length_m": 1000}
    found = railhop.simulate("open-line", trips=2, seed=5, overrides=past_a_handoff)
    options = "--trips", 2, "--seed", 5, "--set", "line.length_m=1000", "--out", tmp_path / "out"
    assert found.summary == cli.json("sim", "open-line", *options)
    assert len(found.messages) == found.summary["messages"]
    assert len(found.handoffs.filter(pl.col("time_s") >= 0)) == found.summary["handoffs"] > 0
    assert set(found.readings["seed"]) == {5, 6}
    loaded = railhop.load(tmp_path / "out")
    for table in ("messages", "readings", "handoffs", "paths"):
        assert getattr(loaded, table).equals(getattr(found, table)), table


def test_a_policy_may_be_an_object_or_a_class():
    policy = Paths(copies=True)
    copying = railhop.simulate("open-line", policy, 2, 1, SHORT)
    assert policy.decisions > 300
    choosing = railhop.simulate("open-line", Paths, overrides=SHORT)
    assert choosing.summary["copied_share"] < 0.5 < copying.summary["copied_share"]


def test_a_rival_has_messages_and_handoffs():
    found = railhop.simulate("open-line", "prp", overrides={"line.length_m": 700})
    assert len(found.handoffs) > 0 < len(found.messages)


def test_records_of_every_release_load_as_tables():
    records = sorted((ROOT / "tests/data").rglob("*.jsonl"))
    records = [each for each in records if b'"Reading"' in each.read_bytes()]
    assert records
    for record in records:
        found = railhop.load(record)
        assert found.summary is None
        assert len(found.readings) > 0, record


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"scenario": "no-line"}, "no such scenario"),
        ({"scenario": 3}, "scenario"),
        ({"trips": 0}, "trips"),
        ({"seed": 1.5}, "seed"),
        ({"policy": 3}, "policy"),
        ({"policy": NoSuchPath()}, "Decision.paths"),
        ({"overrides": {"train.sped": 3}}, "train.sped"),
        ({"overrides": ["train.radios=1"]}, "overrides"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, said):
    with pytest.raises(railhop.InputError, match=said):
        railhop.simulate(**{"scenario": "open-line"} | arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cabs", [1, 2])
def test_gymnasium_accepts_the_environment(cabs):
    with make(SHORT | {"train.cabs": cabs}) as env:
        assert env.action_space.n == 4**cabs - 1
        check_env(env.unwrapped)


def test_the_rewards_add_up_to_the_trips_own_score():
    with make(CUT, copy_price=0, timeout_price=1000) as env:
        steps = episode(env, BOTH)
    summary = steps[-1][4]["summary"]
    assert summary["timeouts"] == 1
    assert -sum(step[1] for step in steps) == 1000 + summary["lost"] + summary["late"]
    assert len(steps) == pytest.approx(400 / (80 / 3.6) / 0.05, rel=0.1)


def test_an_action_steers_the_real_link():
    with make() as env:
        front, both = (episode(env, action)[-1][4]["summary"] for action in (0, BOTH))
    assert front["copied_share"] < 0.1 < 0.5 < both["copied_share"]


def test_an_abandoned_episode_leaves_no_thread():
    threads = threading.active_count()
    with make() as env:
        for seed in range(3):
            env.reset(seed=seed)
            env.step(0)
        with pytest.raises(railhop.InputError, match="action"):
            env.step(3)
    assert threading.active_count() == threads


@pytest.mark.slow
def test_the_example_learns_a_policy_that_can_race(cli, tmp_path, monkeypatch):
    learned = tmp_path / "copying.json"
    example = sys.executable, ROOT / "examples/learned_policy.py"
    subprocess.run([*example, "harsh-line", "1", learned], check=True)
    monkeypatch.syspath_prepend(ROOT / "examples")
    entrant = f"learned_policy:Learned[file={learned}]"
    race = cli.json("race", "open-line", "--policies", entrant, "--trips", 1)
    assert race["results"][0]["lost"] == 0
