"""Scenarios at the limits are ridden, and those beyond are refused before memory runs out."""

import os
import re
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from testbed import limits, scenario
from testbed.addresses import ap_mac, radio_mac
from tests.lines import line

MANUAL = Path(__file__).parents[2] / "docs" / "lab.md"
CAP_BYTES = 10**9
RUNAWAY_CPU_S = 60
"""Ends a command that has begun to ride. A refusal takes a second or two."""
RUNAWAY_WALL_S = 600
"""Ends a race that waits for a worker which that limit has ended."""


def capped(*arguments, folder):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (RUNAWAY_CPU_S, RUNAWAY_CPU_S))

    # OpenBLAS reserves address space for each core, which on a large host is the whole cap.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "railhop", *map(str, arguments)]
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        preexec_fn=cap,
        capture_output=True,
        text=True,
        timeout=RUNAWAY_WALL_S,
    )


def assert_refused(done, complaint):
    assert (done.returncode, done.stdout) == (2, ""), done.stderr[-2000:]
    assert re.search(complaint, done.stderr), done.stderr
    assert "Traceback" not in done.stderr


def short(**sections):
    return line([0, 600, 1200], **sections)


def long(aps, spacing_m=200, **sections):
    return line([n * spacing_m for n in range(aps)], **sections)


def stop(for_s):
    return {"stops": [{"at_m": 300, "for_s": for_s}]}


def lapping(laps, stops=0):
    return {"laps": laps, "stops": [{"at_m": n / 10, "for_s": 0} for n in range(stops)]}


RING = {"ring": True}
FLICKER = {"channel": 6, "rise_db": 20, "burst_s": 0.001, "share": 0.5}
ONCOMING = {"per_trip": 1000, "length_m": 100, "speed_kmh": 80, "loss_db": 20}
FAULT = {"at_m": 1, "kind": "position-lost"}
ABSURD = {
    "long stop": (short(train=stop(900_000)), r"train.stops\[0\].for_s: 900,054 s"),
    "crawl": (short(train={"speed_kmh": 0.02}), "train.speed_kmh: 216,000 s"),
    "laps": (line([0], length_m=20_000, line=RING, train=lapping(1000)), "train.laps: 900,000 s"),
    "laps times stops": (
        line([0, 50], line=RING, train=lapping(1000, 100), driving={}),
        "train.stops: 100,000 stops",
    ),
    "headway": (short(train={"count": 2, "headway_s": 1e9}), "train.headway_s: "),
    "no acceleration": (short(driving={"acceleration_mps2": 1e-8}), "driving.acceleration_mps2: "),
    "long line": (line([0, 1e9], train={"speed_kmh": 1e9}), "line.length_m: 1,000,000,000 m"),
    "far radio": (short(train={"radio_spacing_m": 1e10}), "train.radio_spacing_m: "),
    "far cab": (
        short(line={"routed": True}, train={"cabs": 2, "cab_spacing_m": 1e10}),
        "train.cab_spacing_m: ",
    ),
    "requests": (short(train=stop(50_000), traffic={"period_ms": 1}), "traffic.period_ms: "),
    "bulk": (short(train=stop(50_000), traffic={"bulk_mbps": 100}), "traffic.bulk_mbps: 626 GB"),
    "bursts times headway": (
        short(train={"count": 2, "headway_s": 40_000}, interference=[FLICKER]),
        r"interference\[0\].burst_s: ",
    ),
    "sources": (short(interference=[FLICKER] * 1000), "interference: 1,000 sources"),
    "oncoming": (short(train=stop(90_000), oncoming=ONCOMING), "oncoming.per_trip: "),
    "faults": (short(faults=[FAULT] * 5000), "faults: 5,000 faults"),
    "earlier trips": (short(train=stop(5000), survey={"trips": 10_000}), "survey.trips: .* s of"),
    "earlier signal": (long(200, 10, survey={"trips": 10_000}), "survey.trips: .* samples"),
    "every AP in reach": (
        long(200, 500, signal={"exponent": 1}, train={"speed_kmh": 300}),
        "line.access_points: .* km of track",
    ),
    "signal": (long(200, 5, train=stop(90_000)), "line.access_points: .* samples of signal"),
    "too many APs": (long(501), "line.access_points: 501 APs, where the limit is 500"),
    "huge number": (short(signal={"estimation_error_db": 1e308}), "signal.estimation_error_db: "),
    "tiny number": (short(train={"speed_kmh": 5e-324}), "train.speed_kmh: cannot be"),
}


@pytest.mark.parametrize("name", ABSURD)
def test_an_absurd_scenario_is_refused_by_its_key(name, write, tmp_path):
    content, complaint = ABSURD[name]
    assert_refused(capped("sim", write(content), folder=tmp_path), complaint)


@pytest.mark.parametrize("command", ["lab", "race", "race --engine lab", "check"])
@pytest.mark.parametrize("name", ["long stop", "bursts times headway"])
def test_every_command_refuses_alike_and_leaves_nothing(command, name, write, tmp_path):
    content, complaint = ABSURD[name]
    file = write(content)
    assert_refused(capped(*command.split(), file, folder=tmp_path), complaint)
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("times_s", "places_m", "complaint"),
    [
        (range(0, 900_001, 100), range(9001), "900,000 s"),
        (range(3), range(90_000_000, 90_000_060, 20), "m from position 0"),
    ],
    ids=["long", "far off"],
)
def test_an_absurd_trace_is_refused(times_s, places_m, complaint, write, tmp_path):
    rows = (f"a,{time_s},{at_m},ap1,-50\n" for time_s, at_m in zip(times_s, places_m, strict=True))
    write("trip,t_s,pos_m,ap,rss_dbm\n" + "".join(rows), "ride.csv")
    content = line([0], length_m=1, signal={"trace": {"file": "ride.csv", "trip": "a"}})
    del content["signal"]["rss_at_1m_dbm"], content["signal"]["exponent"]
    done = capped("sim", write(content), folder=tmp_path)
    assert_refused(done, f"signal.trace.trip: .*{complaint}")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (long(201), "line.access_points: 201 APs in the lab"),
        (
            long(100, 10, train=stop(3200), signal={"varying_shadowing": None}),
            "line.access_points: .* samples of signal",
        ),
        (short(train=stop(9000), traffic={"bytes": 8000}), "traffic.period_ms: .* of captures"),
    ],
    ids=["APs", "signal", "captures"],
)
def test_the_lab_refuses_what_only_the_simulator_can_hold(content, complaint, write, tmp_path, cli):
    file = write(content)
    assert_refused(capped("lab", file, folder=tmp_path), f"{complaint}.*railhop sim")
    assert cli.json("check", file)["ok"]


@pytest.mark.parametrize("command", ["sim", "race"])
def test_too_many_trips_are_refused(command, tmp_path):
    done = capped(command, "open-line", "--trips", 10**20, folder=tmp_path)
    assert_refused(done, "--trips: 1e.20 trips")


@pytest.mark.parametrize("command", ["sim", "race"])
def test_a_ride_within_the_limits_but_beyond_the_cap_is_not_begun(command, write, tmp_path):
    done = capped(command, write(short(train=stop(90_000))), folder=tmp_path)
    assert_refused(done, "traffic.period_ms: .* MB of memory .* the limit is 1,000")


@pytest.mark.slow
def test_running_out_of_memory_is_said_plainly(write, tmp_path):
    content = long(100, 5, train=stop(12_000))
    content["signal"] |= {"fixed_shadowing": None, "varying_shadowing": None}
    assert_refused(capped("check", write(content), folder=tmp_path), "needs more memory")


def test_a_link_may_be_weakened_by_any_amount(cli, write):
    fault = {"at_m": 50, "kind": "ap-weak", "ap": "ap1", "by_db": 5000}
    result = cli.json("sim", write(line([0], length_m=100, faults=[fault])))
    assert result["lost"] == pytest.approx(result["messages"] / 2, abs=2)


def test_each_ap_has_a_mac_of_its_own_and_the_first_keep_theirs():
    macs = {*map(ap_mac, range(500)), *map(radio_mac, range(16))}
    assert len(macs) == 516
    assert [ap_mac(ap).hex(":") for ap in (0, 199)] == ["02:00:00:00:00:01", "02:00:00:00:00:c8"]


@pytest.mark.slow
@pytest.mark.thorough
def test_a_line_of_100_km_with_500_aps_is_ridden_and_drawn(cli, write, tmp_path):
    content = long(500, length_m=100_000)
    result = cli.json("sim", write(content), "--out", tmp_path / "trip")
    assert (result["messages"], result["lost"], result["late"]) == (90_000, 0, 0)
    assert result["handoffs"] > 200
    cli.json("report", tmp_path / "trip", "-o", tmp_path / "report.html")
    assert "ap500" in (tmp_path / "report.html").read_text()


def test_the_manual_gives_every_limit():
    table = MANUAL.read_text().partition("\n## Limits\n")[2].partition("\n## ")[0]
    for name, limit in (vars(limits) | vars(scenario)).items():
        if name.startswith("MAX_") and name not in ("MAX_MCS", "MAX_PAYLOAD_BYTES"):
            assert re.search(rf"(?<![\d,]){limit:,}(?!,?\d)", table), name


def test_driving_drives_the_scenarios_trains_and_the_option_three(cli, write):
    file = write(line([0, 100], driving={}, survey={"trips": 0}))
    alone, three = cli.json("sim", file), cli.json("sim", file, "--trains")
    assert three["messages"] == pytest.approx(3 * alone["messages"], rel=0.02)
    assert "`train.count` trains, by default one" in " ".join(MANUAL.read_text().split())
