import ast
import inspect
import re
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np
import pytest

import policies
from policies import Decision, Observation, RadioView, decisions, interface, registry
from policies.setup import Setup
from tests.lines import assert_all_answered

USERS = "tests.policies.users"
SHORT = "sim", "open-line", "--set", "line.length_m=700"
SEEN = Observation(time_s=0, radios=(RadioView(), RadioView()))


@pytest.mark.parametrize("cabs", [1, 2])
def test_a_policy_that_only_chooses_paths_roams_by_the_public_name(cabs, cli):
    result = cli.json(*SHORT, "--policy", f"{USERS}:Paths", "--set", f"train.cabs={cabs}")
    assert_all_answered(result)
    assert result["handoffs"] > 0


def test_a_users_policy_takes_parameters_and_its_trip_replays(cli, tmp_path):
    result = cli.json(*SHORT, "--policy", f"{USERS}:Paths[copies=true]", "--out", tmp_path / "out")
    assert result["copied_share"] > 0.5
    assert cli.run("replay", tmp_path / "out/train-1/record").exit_code == 0
    assert "colour" in cli.refusal(*SHORT, "--policy", f"{USERS}:Paths[colour=1]")


def test_a_policy_that_names_no_ap_gets_a_hint(cli, caplog):
    done = cli.run(*SHORT, "--policy", f"{USERS}:WithoutRoaming")
    assert "policies.Roaming" in done.stderr + caplog.text


def test_the_simulator_refuses_a_path_that_does_not_exist(cli):
    said = cli.refusal(*SHORT, "--policy", f"{USERS}:NoSuchPath")
    assert "NoSuchPath: Decision.paths: cannot be 7" in said


def test_on_a_train_the_built_in_roaming_stands_in_for_a_bad_decision(caplog):
    policy = registry.create(Setup(f"{USERS}:NoSuchPath", 2), must_go_on=True)
    reasons = {policy.decide(SEEN).reason for _ in range(3)}
    assert all("Decision.paths" in reason for reason in reasons)
    assert caplog.text.count("Decision.paths") == 1


def test_numpys_values_become_plain_ones():
    answer = Decision(
        paths=np.array([1, 0, 1]),
        reason=np.str_("why"),
        aps=[np.str_("ap1"), None],
        scan=np.int64(1),
        multiplexing_gain=np.float32(0.5),
    )
    plain = Decision(
        paths=(1, 0), reason="why", aps=("ap1", None), scan=(1,), multiplexing_gain=0.5
    )
    assert msgspec.json.encode(decisions.plain(answer, 2)) == msgspec.json.encode(plain)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("paths", (2,)),
        ("paths", (-1,)),
        ("paths", (0.5,)),
        ("paths", "front"),
        ("scan", [[0]]),
        ("spares", (float("nan"),)),
        ("aps", (1,)),
        ("aps", ("a", "b", "c")),
        ("look_for", 3),
        ("multiplexing_gain", float("nan")),
    ],
)
def test_a_bad_field_is_refused_by_its_name(field, value):
    with pytest.raises(decisions.BadDecisionError, match=f"Decision.{field}:"):
        decisions.plain(Decision(**{"paths": (0,), "reason": "", field: value}), 2)


@pytest.mark.parametrize("name", ["Observation", "RadioView", "Sighting", "Decision"])
def test_every_field_is_explained_in_the_code_and_in_the_manual(name):
    body = ast.parse(inspect.getsource(getattr(interface, name))).body[0].body
    explained = {
        field.target.id
        for field, after in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }
    fields = set(getattr(policies, name).__struct_fields__)
    assert explained == fields
    page = (Path(__file__).parents[2] / "docs/research.md").read_text()
    section = page.split(f"### `{name}`")[1].split("\n#")[0]
    assert fields <= set(re.findall(r"`(\w+)`", section))
