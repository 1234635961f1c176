"""The daemons as processes, from today's source or, with $SOURCE, from another release's."""

import json
import os
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from testbed.lab.guest.hwsim import Hwsim
from testbed.lab.guest.processes import Programs, run
from tests.vm.guest.yard import RAILHOP, SOURCE

YEAR_S = 365 * 86400


@contextmanager
def clock_stepped(by_s):
    def step(seconds):
        time.clock_settime(time.CLOCK_REALTIME, time.time() + seconds)

    step(by_s)
    try:
        yield
    finally:
        step(-by_s)


def test_reading_the_window_and_probing_leak_nothing():
    leak = Path(__file__).parents[1] / "programs" / "leak.py"
    assert int(run(*SOURCE, sys.executable, leak)) < 100


def test_the_wayside_says_when_the_host_cuts_its_buffers(tmp_path):
    config = tmp_path / "wayside.yaml"
    config.write_text("{addresses: [127.0.0.1], insecure: true}")
    programs = Programs()
    wayside = programs.start("the wayside", [*RAILHOP, "wayside", "-c", config], tmp_path / "log")
    programs.expect(wayside, "started")
    programs.stop(wayside)
    assert wayside.has_said("net.core.rmem_max")
    assert wayside.has_said("net.core.wmem_max")


@pytest.fixture
def observer(tmp_path):
    hwsim, programs = Hwsim(), Programs()
    radio = {"interface": "wlan0", "wayside": "10.1.0.1"}
    config = {"train": "t", "ssid": "s", "wifi_channels": [1], "radios": [radio]}
    (tmp_path / "c.yaml").write_text(json.dumps(config | {"record_dir": ".", "record_max_mb": 1}))

    @contextmanager
    def observing():
        log = tmp_path / f"{time.monotonic()}.log"
        command = [*RAILHOP, "onboard", "--observe", "-c", tmp_path / "c.yaml"]
        daemon = programs.start("the observer", command, log)
        programs.expect(daemon, "started")
        yield lambda: programs.stop(daemon)
        if daemon in programs.vital:
            programs.stop(daemon)

    with hwsim.socket:
        hwsim.add_radio(bytes([2, 0, 0, 0, 9, 3]))
        yield observing
    assert programs.wait_until(lambda: not run("iw", "phy"), 5)


def times_s(folder):
    lines = [line for file in folder.glob("*.jsonl") for line in file.read_text().splitlines()[1:]]
    return [json.loads(line)[0] for line in lines if line.startswith("[")]


def test_a_record_takes_up_a_step_of_the_clock(observer, tmp_path):
    with observer() as stop:
        time.sleep(0.3)
        with clock_stepped(YEAR_S):
            time.sleep(0.3)
            stop()
            assert max(times_s(tmp_path)) == pytest.approx(time.time(), abs=60)


def test_after_the_clock_is_set_back_the_size_cap_still_takes_the_oldest_files(observer, tmp_path):
    with observer():
        time.sleep(0.2)
    [before_the_step] = tmp_path.glob("*.jsonl")
    with clock_stepped(-YEAR_S):
        with observer():
            time.sleep(0.2)
        [after_the_step] = set(tmp_path.glob("*.jsonl")) - {before_the_step}
        for file in (before_the_step, after_the_step):
            os.truncate(file, 600_000)
        with observer():
            time.sleep(0.2)
    assert (before_the_step.exists(), after_the_step.exists()) == (False, True)
