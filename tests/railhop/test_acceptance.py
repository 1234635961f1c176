import re
from pathlib import Path

import numpy as np
import pytest

from railhop.acceptance import findings, requirements
from railhop.acceptance.trial import Ride
from tests.conftest import Cli

DATA = Path(__file__).parents[1] / "data"
SHORT = "open-line", "--set", "line.length_m=600"
CUT = "--set", "faults=[{at_m: 300, kind: wifi-down, for_s: 3}]"


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trial")
    Cli().json("sim", *SHORT, "--trips", 2, "--out", folder / "good")
    Cli().json("sim", *SHORT, *CUT, "--out", folder / "cut")
    return folder


@pytest.fixture
def judged(cli, tmp_path):
    def judge(texts, *arguments, status):
        options = "--require", texts, "-o", tmp_path / "acceptance.html"
        found = cli.json("report", *arguments, *options, status=status)
        assert found["accepted"] == (status == 0)
        return {each["requirement"]: each for each in found["requirements"]}

    return judge


def outcomes(found):
    return [each["outcome"] for each in found.values()]


def ride(messages, lost_in_bursts, hours=1.0):
    return Ride(
        "t",
        "a record",
        "",
        hours,
        messages,
        lost_in_bursts,
        None,
        None,
        np.zeros(0),
        [],
        None,
        [],
        True,
    )


@pytest.mark.parametrize("within", ["", "seed-1/train-1/record"])
def test_a_good_trial_is_accepted_from_trips_and_from_records(within, trips, judged, tmp_path):
    found = judged("loss<1%,gap<1.8s", trips / "good" / within, status=0)
    assert outcomes(found) == ["passed", "passed"]
    page = (tmp_path / "acceptance.html").read_text()
    assert all(text in page for text in ("@media print", "Signature", "Accepted"))


@pytest.mark.parametrize("within", ["", "train-1/record"])
def test_a_silence_fails_both_loss_and_gap(within, trips, judged):
    found = judged("loss<1%,gap<1.8s,timeouts<10/1000h", trips / "cut" / within, status=1)
    assert outcomes(found) == ["failed"] * 3
    assert 3 <= float(found["gap<1.8s"]["measured"].split()[0]) < 5


def test_too_few_messages_prove_nothing_and_it_says_how_many_would(trips, judged):
    [found] = judged("loss<0.1%", trips / "good", status=1).values()
    assert found["outcome"] == "not proven"
    assert "0 of 1,080" in found["measured"]
    assert re.search("Too few messages.*2,99\\d", found["explanation"])


def test_folders_add_up_and_none_counts_twice(trips, judged):
    [found] = judged("loss<50%", trips, trips / "good", trips / "cut", status=0).values()
    assert "of 1,620" in found["measured"]


def test_a_window_leaves_out_what_lies_beyond_it(trips, judged):
    assert outcomes(judged("gap<1.8s", trips / "cut", "--to", 10, status=0)) == ["passed"]


def test_a_record_cannot_prove_a_round_trip(trips, judged):
    trip = trips / "good/seed-1"
    assert outcomes(judged("p98<100ms,late<1%", trip, status=0)) == ["passed"] * 2
    assert outcomes(judged("p98<1ms", trip, status=1)) == ["failed"]
    assert outcomes(judged("p98<100ms", trip / "train-1/record", status=1)) == ["not proven"]


def test_a_restart_in_a_record_is_no_proof_of_no_gap(cli, judged, tmp_path):
    restart = "faults=[{at_m: 300, kind: onboard-restart, for_s: 3}]"
    cli.json("sim", *SHORT, "--set", restart, "--out", tmp_path / "trip")
    assert outcomes(judged("gap<1.8s", tmp_path / "trip/train-1/record", status=1)) != ["passed"]


def test_records_of_older_releases_are_judged_and_prove_no_share(judged):
    records = sorted({file.parent for file in DATA.rglob("*.jsonl")})
    assert records
    for folder in records:
        assert outcomes(judged("loss<1%", folder, status=1)) == ["not proven"]


def test_one_burst_proves_less_than_as_many_lone_losses():
    [wanted] = requirements.parse(("loss<0.1%",))
    assert findings.judge(wanted, [ride(100_000, [1] * 50)], None).outcome == "passed"
    assert findings.judge(wanted, [ride(100_000, [50])], None).outcome == "not proven"


@pytest.mark.parametrize(("hours", "outcome"), [(299, "not proven"), (300, "passed")])
def test_ten_timeouts_in_1000_hours_take_300_hours_to_prove(hours, outcome):
    [wanted] = requirements.parse(("timeouts<10/1000h",))
    assert findings.judge(wanted, [ride(1, [], hours)], None).outcome == outcome


def test_units_and_spaces_are_read():
    found = requirements.parse((" Loss < 1000 ppm, gap<=1.8 s", "p99.9<300ms"))
    assert [(each.figure, each.limit) for each in found] == [
        ("loss", 0.001),
        ("gap", 1800),
        ("p99.9", 300),
    ]


@pytest.mark.parametrize(
    "text", ["", "loss", "loss<0.1", "loss>1%", "gap<2%", "speed<3s", "loss<0%", "loss<100%"]
)
def test_a_bad_requirement_is_refused(text, cli, trips):
    assert "--require" in cli.refusal("report", trips / "good", "--require", text)
