import json

import msgspec
import numpy as np
import pytest

from policies.offline import smdp_solver
from policies.smdp.model import SmdpModel
from policies.smdp.table import DEFAULT_TABLE, TABLE_FILE

KEYS = {
    "K": ("reward", "multipath_penalty", 1),
    "phi": ("reward", "throughput_weight", 1),
    "W": ("link", "bandwidth_mhz", 1e-6),
    "T_wired": ("link", "wired_delay_ms", 1000),
    "eta_max": ("window", "max", 1),
    "eta_th": ("window", "threshold", 1),
}


def solved(cli, model):
    table = model.with_suffix(".json")
    cli.json("policy", "solve", model, "-o", table)
    return cli.json("policy", "show", table)


@pytest.mark.parametrize("name", ["default", "free_multipath", "lossy_level_1", "rtt_below_epoch"])
def test_the_solver_matches_the_check_values(name, outside, cli, write):
    case = json.loads(outside("checks/model-a-values.json").read_text())["cases"][name]
    model = {"model": "smdp"}
    for symbol, value in case["overrides"].items():
        section, key, scale = KEYS[symbol]
        model.setdefault(section, {})[key] = value * scale
    table = solved(cli, write(model))
    index = {tuple(state): at for at, state in enumerate(table["states"])}

    differing = {
        at for at, digit in enumerate(case["policy"]) if table["actions"][at] != int(digit)
    }
    assert differing <= set(case["near_tie_indices"])
    assert np.mean(table["values"]) == pytest.approx(case["mean_value"], abs=1e-6)
    for probe in case["probes"]:
        assert table["values"][index[*probe["state"]]] == pytest.approx(probe["value"], abs=1e-6)

    parameters = msgspec.convert(model, SmdpModel)
    process = smdp_solver.build(parameters, smdp_solver.enumerate_states(parameters))
    for row in case["rows"]:
        state, action, expected = index[*row["state"]], row["action"] - 1, np.zeros(len(index))
        for *target, chance in row["next"]:
            expected[index[*target]] = chance
        assert process.rewards[action, state] == pytest.approx(row["reward"], abs=1e-9)
        found = process.advance(np.ones(1), process.moves[[action * len(index) + state]])
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_shipped_table_is_what_the_defaults_give(cli, write):
    shipped, fresh = cli.json("policy", "show"), solved(cli, write("model: smdp"))
    assert shipped["actions"] == fresh["actions"]
    assert shipped["values"] == pytest.approx(fresh["values"], abs=1e-6)
    for state, value, action in (([4, 1, 1, 1], 440.6731625, 1), ([1, 4, 32, 1], 477.0161475, 3)):
        at = shipped["states"].index(state)
        assert shipped["values"][at] == pytest.approx(value, abs=1e-6)
        assert shipped["actions"][at] == TABLE_FILE.load(DEFAULT_TABLE).action(*state) == action


@pytest.mark.parametrize("count", [1, 2, 7])
def test_any_number_of_levels_solves_and_never_jumps_between_paths(count, cli, write):
    stay = np.eye(count)
    fall, rise = (stay[np.clip(np.arange(count) + step, 0, count - 1)] for step in (-1, 1))
    model = {
        "model": "smdp",
        "levels": {
            "edges_db": [12 + 3 * n for n in range(1, count)],
            "snr_db": [13.5 + 3 * n for n in range(count)],
        },
        "transitions": {
            "behind": (0.99 * stay + 0.01 * fall).tolist(),
            "ahead": (0.99 * stay + 0.01 * rise).tolist(),
        },
    }
    table = solved(cli, write(model))
    assert len(table["states"]) == count * count * 32 * 3
    moves = {(state[3], to) for state, to in zip(table["states"], table["actions"], strict=True)}
    assert not moves & {(1, 2), (2, 1)}


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda text: text[:5000], "not a whole railhop-smdp-table"),
        (lambda text: "", "not a whole railhop-smdp-table"),
        (lambda text: text.replace('"actions":[3', '"actions":[1'), "checksum"),
        (lambda text: text.replace('"version":1', '"version":9', 1), "Upgrade"),
    ],
)
def test_a_damaged_table_is_refused(damage, complaint, cli, write):
    table = write(damage(DEFAULT_TABLE.read_text()), "table.json")
    message = cli.refusal("policy", "show", table)
    assert str(table) in message
    assert complaint in message


def test_a_pretty_printed_table_still_opens(cli, write):
    table = write(msgspec.json.format(DEFAULT_TABLE.read_bytes()), "table.json")
    assert "On path 3 (both)" in cli.run("policy", "show", table).stdout


def test_solving_never_overwrites_the_model(cli, write):
    model = write("model: smdp")
    assert "the model itself" in cli.refusal("policy", "solve", model, "-o", model)
    assert model.read_text() == "model: smdp"
