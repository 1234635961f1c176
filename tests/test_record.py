import pytest

from onboard import events, record
from onboard.recorder import Recorder
from onboard.settings import Settings
from userfiles.errors import InputError

HEADER = record.Header("t1", "smdp", Settings(2, (1, 6), -95))
ENTRIES = [(n / 20, events.Reading(0, -60.0 - n % 9, 0.01)) for n in range(250)]


@pytest.fixture
def recorded(tmp_path):
    recorder = Recorder(tmp_path, HEADER, 1 << 20)
    for entry in ENTRIES:
        recorder.add(entry)
    recorder.close()
    return next(tmp_path.glob("*.jsonl"))


def test_a_record_reads_back_whole(recorded):
    header, entries = record.read(recorded)
    assert (header, list(entries)) == (HEADER, ENTRIES)


def test_a_power_cut_costs_only_the_last_line(recorded):
    recorded.write_bytes(recorded.read_bytes()[:-9])
    assert list(record.read(recorded)[1]) == ENTRIES[:-1]


def test_damage_elsewhere_is_reported_with_its_line(recorded):
    recorded.write_text(recorded.read_text().replace("[0.1,", "[0.1;"))
    with pytest.raises(InputError, match=r"jsonl:4: damaged"):
        list(record.read(recorded)[1])
