"""The lab itself: it fails when it should, cleans up, and works wherever it is installed."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from testbed.lab import vm
from tests.lines import line
from tests.vm.lab import FAST, RAILHOP, ROOT, command, thorough

pytestmark = pytest.mark.vm


def test_a_dead_medium_fails_the_run(tmp_path, cli):
    # The program sees only the lab's own processes, of which the medium alone is real-time.
    find = "ps -eo pid,cls | awk '$2 == \"FF\" {print $1}'"
    arguments = command(tmp_path, line([0, 600]), "--on-train", f"echo go; sleep 1; kill $({find})")
    done = cli.run(*arguments[len(RAILHOP) :])
    assert (done.exit_code, done.stdout) == (1, "")
    assert "the medium died" in done.stderr


def has_booted(scratch):
    return bool(list(scratch.glob("*/console.log")))


def is_riding(scratch):
    return bool(list(scratch.glob("*/riding")))


@pytest.mark.parametrize(
    ("number", "is_due"),
    [
        (signal.SIGINT, has_booted),
        thorough(signal.SIGTERM, has_booted),
        thorough(signal.SIGINT, is_riding),
    ],
)
def test_an_interrupted_lab_leaves_only_the_logs_of_its_ride(number, is_due, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    on_train = f"echo go; sleep 1; touch {vm.JOB}/riding; sleep 1000"
    lab = subprocess.Popen(
        command(tmp_path, "open-line", "--on-train", on_train),
        stderr=subprocess.PIPE,
        env={**os.environ, "TMPDIR": str(scratch)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with lab:
        while not is_due(scratch):
            with pytest.raises(subprocess.TimeoutExpired):
                lab.wait(0.2)
        qemu = Path(f"/proc/{lab.pid}/task/{lab.pid}/children").read_text().split()[0]
        lab.send_signal(number)
        assert b"Traceback" not in lab.stderr.read()
    assert lab.returncode == 130
    assert not Path(f"/proc/{qemu}").exists()
    assert not list(scratch.iterdir())
    if is_due is is_riding:
        assert (tmp_path / "out" / "on-train.log").read_text().startswith("go")
        assert "link up" in (tmp_path / "out" / "train-1" / "onboard.log").read_text()


@pytest.mark.thorough
def test_the_lab_runs_from_a_wheel_outside_the_checkout(tmp_path, write):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "runs", "build", "*.egg-info")
    )
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source], check=True)
    wheel = next(tmp_path.glob("*.whl"))
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)

    def installed(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *arguments], cwd=site, env=environment)

    shipped = installed("-c", "from testbed import scenario; print(scenario.locate('open-line'))")
    assert shipped.decode().startswith(str(site))
    scenario = write(line([0, 300], length_m=50, train=FAST))
    result = json.loads(installed("-m", "railhop", "lab", scenario, "--json", "--strict"))
    assert (result["messages"] > 20, result["lost"]) == (True, 0)
