import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from onboard.core import events
from onboard.core.settings import Settings
from onboard.records import record_file
from onboard.records.writer import RecordWriter
from policies.setup import Setup
from railhop.reports.records import runs_in
from userfiles.errors import InputError

HEADER = record_file.Header("t1", Setup("smdp", 2), Settings(2, (1, 6), -95), 0.0)
ENTRIES = [(n / 20, events.Reading(0, -60.0 - n % 9, 0.01)) for n in range(250)]


@pytest.fixture
def recorded(tmp_path):
    recorder = RecordWriter(tmp_path, HEADER, 1 << 20)
    for entry in ENTRIES:
        recorder.add(*entry)
    recorder.close()
    return next(tmp_path.glob("*.jsonl"))


def test_a_record_reads_back_whole(recorded):
    header, entries = record_file.read(recorded)
    assert (header, list(entries)) == (HEADER, ENTRIES)


def test_a_power_cut_costs_only_the_last_line(recorded):
    recorded.write_bytes(recorded.read_bytes()[:-9])
    assert list(record_file.read(recorded)[1]) == ENTRIES[:-1]


def test_damage_elsewhere_is_reported_with_its_line(recorded):
    recorded.write_text(recorded.read_text().replace("[0.1,", "[0.1;"))
    with pytest.raises(InputError, match=r"jsonl:4: damaged"):
        list(record_file.read(recorded)[1])


def test_old_files_make_way_under_the_size_cap(tmp_path):
    recorder = RecordWriter(tmp_path, HEADER, 100_000)
    for entry in ENTRIES * 40:
        recorder.add(*entry)
    recorder.close()
    files = sorted(tmp_path.iterdir())
    assert 50_000 < sum(file.stat().st_size for file in files) < 110_000
    assert list(record_file.read(files[-1])[1])[-1] == ENTRIES[-1]


def test_a_stuck_disk_costs_entries_and_never_blocks_the_caller(tmp_path, monkeypatch):
    unstuck = threading.Event()
    monkeypatch.setattr(RecordWriter, "_write", lambda *_: unstuck.wait())
    recorder = RecordWriter(tmp_path, HEADER, 1 << 20)
    for entry in ENTRIES * 300:
        recorder.add(*entry)
    assert recorder.dropped > 0
    unstuck.set()
    recorder.close()


def test_a_full_disk_leaves_a_readable_record(tmp_path):
    script = (
        "import resource, sys; from pathlib import Path; "
        "from tests.onboard.records.test_record import *;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000));"
        "recorder = RecordWriter(Path(sys.argv[1]), HEADER, 1 << 20);"
        "[recorder.add(*entry) for entry in ENTRIES]; recorder.close(); print(recorder.dropped)"
    )
    dropped = int(
        subprocess.check_output(
            [sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[3]
        )
    )
    assert (
        len(list(record_file.read(next(tmp_path.iterdir()))[1]))
        == len(ENTRIES) - dropped
        > 0
        < dropped
    )


def test_across_a_step_of_the_clock_times_are_true_and_a_replay_gets_the_steady_ones(
    tmp_path, monkeypatch
):
    steps_s = iter([0.0, -86400.5, -86400.5])
    monkeypatch.setattr("onboard.records.writer.wall_ahead_s", lambda: next(steps_s))
    steady = [(round(1.8e9 + time_s, 6), entry) for time_s, entry in ENTRIES]
    writer = RecordWriter(tmp_path, HEADER, 1 << 20)
    for entry in steady:
        writer.add(*entry)
    writer.close()
    _, after = record_file.in_order(tmp_path.iterdir())
    assert next(record_file.read(after)[1])[0] == steady[100][0] - 86400.5
    assert [run.entries for run in runs_in(tmp_path)] == [steady]


def test_files_of_release_0_1_come_before_those_that_are_numbered():
    names = ["20270101T000000.0Z.jsonl", "000009-20260101T0Z.jsonl", "000010-20250101T0Z.jsonl"]
    assert [path.name for path in record_file.in_order(map(Path, names[::-1]))] == names


def test_a_value_that_no_record_can_hold_is_a_trouble_and_the_record_goes_on(tmp_path):
    recorder = RecordWriter(tmp_path, HEADER, 1 << 20)
    recorder.add(0.0, *[events.Probe(np.int64(0))] * 100)
    while not recorder.dropped and recorder._thread.is_alive():
        time.sleep(0.01)
    assert "a value that a record cannot hold" in recorder.troubles()[0]
    for entry in ENTRIES:
        recorder.add(*entry)
    recorder.close()
    [file] = tmp_path.iterdir()
    assert (list(record_file.read(file)[1]), recorder.troubles()) == (ENTRIES, [])
