"""A day of both daemons on real SCTP sockets. Set SOAK_HOURS for a shorter one.

The lab's VM would take five hours over it. User-mode Linux runs Python at the host's own speed.
"""

import json
import os
import shlex
import sys
from pathlib import Path

import pytest
from msgspec.structs import replace

from onboard.config import OnboardChannel
from policies.maps.map_file import MAP_FILE
from testbed import configs, scenario
from testbed.lab.watch import watch
from trainlink import keys
from trainlink.process import key_files
from userfiles import yamlfile
from wayside.config import WaysideChannel

pytestmark = pytest.mark.soak

HOURS = float(os.environ.get("SOAK_HOURS", 24))
WARM_UP = 1 / 12
"""Of the whole: two hours, in which the tables of 64 flows fill."""

INIT = """\
#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin PYTHONPATH={root} STATE_DIRECTORY=/run/state
mount -t proc proc /proc
mount -t tmpfs tmpfs /run
mkdir -p /run/lib
ln -s /usr/lib/uml/modules /run/lib/modules
modprobe -d /run -a sctp veth hmac
ip netns add wayside
for n in 1 2; do
    name=$([ $n = 1 ] && echo front || echo rear)
    ip link add $name up type veth peer name $name netns wayside
    ip address add 10.$n.0.11/24 dev $name
    ip -n wayside address add 10.$n.0.1/24 dev $name
    ip -n wayside link set $name up
done
ip link set lo up
chrt -p 2 $(pgrep ksoftirqd)
{python} -c 'import struct; open("/run/clock", "wb").write(struct.pack("d", 1000))'
ip netns exec wayside chrt 1 {python} -m tests.soak.fast_clock wayside -c {folder}/wayside.yaml &
sleep 10
kill -0 $! && chrt 1 {python} -m tests.soak.day {folder} {hours} $!
echo o >/proc/sysrq-trigger
sleep 10
"""


def write_configs(folder):
    line, choice = scenario.load("open-line"), configs.Choice("predictive")
    ports = OnboardChannel(1, port=7400), OnboardChannel(2, port=7401)
    train = replace(configs.onboard(line, 0, choice), channels=ports, map="line.map")
    train = replace(train, record_dir="/run/record", record_max_mb=20)
    channels = WaysideChannel(1), WaysideChannel(2, forward="10.1.0.11:7500")
    wayside = replace(configs.wayside(line, own_zc=False), channels=channels, key_dir=".")
    (folder / "onboard.yaml").write_bytes(yamlfile.dump(train))
    (folder / "wayside.yaml").write_bytes(yamlfile.dump(wayside))
    MAP_FILE.save(choice.handoff_map(line), folder / "line.map")
    key_files.save(keys.Keys("train-1", [keys.new_secret()]), folder / "train.key")


def test_over_a_day_neither_daemon_grows_by_a_megabyte(tmp_path):
    write_configs(tmp_path)
    paths = {"root": Path(__file__).parents[2], "python": sys.executable, "folder": tmp_path}
    init = tmp_path / "init"
    init.write_text(INIT.format(hours=HOURS, **{k: shlex.quote(str(v)) for k, v in paths.items()}))
    init.chmod(0o755)
    said = []
    options = "mem=512M root=/dev/root rootfstype=hostfs ro quiet con=null con0=null,fd:1"
    # Each of its system calls is a switch between two of the host's processes, which is several
    # times quicker on one core.
    one_core = "taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))
    command = [*one_core, "linux.uml", *options.split(), f"init={init}"]
    watch(command, lambda line: said.append(line) or print(line, flush=True))

    reports = [json.loads(line[1:]) for line in said if line.startswith("@")]
    last = reports[-1]
    assert last["hours"] == HOURS
    assert min(last["epochs"], last["messages"]) >= HOURS * 72_000
    assert last["probes"] > HOURS * 3600
    assert last["answers"] == last["messages"]
    warm = [report for report in reports if report["hours"] >= WARM_UP * HOURS]
    for daemon in ("onboard_kb", "wayside_kb"):
        assert max(report[daemon] for report in warm) - warm[0][daemon] < 1000, daemon
