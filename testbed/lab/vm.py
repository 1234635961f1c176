"""Runs a command as root in a throw-away VM that sees the host's files but cannot change them.

The clock counts instructions, so the guest behaves as a computer that runs 10^9 of them a
second, whatever the host's load, and idle time is skipped. KVM is never used: it would bring
back the host's clock, and /dev/kvm can exist and still hang the guest. There is no network card.
"""

import os
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from testbed.lab import LabError, kernel
from testbed.lab.tools import PATH, require_tools
from testbed.lab.watch import watch

JOB = Path("/run/job")
"""Where the guest finds the job's folder."""

_JOB_SCRIPT = """\
trap '/run/busybox sync; /run/busybox poweroff -f' EXIT
/run/busybox mkdir -p /lib/modules
[ $$ != 1 ] || /run/busybox mount --bind {modules} /lib/modules
/run/busybox ip link set lo up
/run/busybox stty -F /dev/ttyS1 raw -echo
if [ -n "{systemd}" ] && [ $$ = 1 ]; then
    # The host's own services stay off: one of them would empty /tmp.
    for units in /etc/systemd/system /lib/systemd/system/sysinit.target.wants; do
        /run/busybox mount -t tmpfs -o mode=755 tmpfs $units
    done
    /run/busybox mkdir -p /run/systemd/system
    /run/busybox cp /run/job/job.service /run/systemd/system
    # Short naps keep the clock from leaping past systemd's timeouts while it waits for the disk.
    {python} -Sc 'import time; [time.sleep(0.005) for _ in range(10**7)]' &
    exec /lib/systemd/systemd --unit=job.service
fi
cd {cwd} || cd /
/usr/bin/env -i {command} >/dev/ttyS1 2>&1 </dev/ttyS1
echo $? >/run/job/status
"""
_JOB_UNIT = """\
[Unit]
Wants=systemd-journald.service
After=systemd-journald.service

[Service]
ExecStart=/run/busybox sh /run/job/job
"""
_KERNEL_OPTIONS = (
    "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests init_on_alloc=0 "
    # With fixed addresses, QEMU translates Python once and not once for each process.
    "norandmaps "
    # Australia's rules let an AP use all of the lab's channels. A user sets the country likewise.
    "cfg80211.ieee80211_regdom=AU mac80211_hwsim.radios=0"
)
_CPU = "max,la57=off"
"""Without a fifth level of page tables to walk, QEMU runs the guest about a fifth faster."""
_PASSED_ON = ("HOME", "LANG", "PYTHONPATH", "LD_LIBRARY_PATH", "VIRTUAL_ENV")


def run(
    command: Sequence[str],
    folder: Path,
    on_line: Callable[[str], None],
    systemd: bool = False,
    package: str = kernel.STOCK,
) -> int:
    """The command's exit status. The guest may write in `folder`, which it knows as `JOB`."""
    watch(prepare(command, folder, systemd, package), on_line)
    try:
        return int((folder / "status").read_text())
    except (OSError, ValueError):
        console = folder / "console.log"
        tail = console.read_text(errors="replace")[-1500:] if console.exists() else ""
        raise LabError(f"the VM stopped early.\n{tail}") from None


def prepare(
    command: Sequence[str], folder: Path, systemd: bool = False, package: str = kernel.STOCK
) -> list[str]:
    """Write the job into `folder`, and return QEMU's command line. The job prints to its output."""
    require_tools("qemu-system-x86_64", "setpriv")
    guest = kernel.cached(package)
    passed_on = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
    if folders := passed_on.get("PYTHONPATH"):  # The daemons run in folders of their own.
        passed_on["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, folders.split(os.pathsep)))
    environment = [f"{name}={value}" for name, value in passed_on.items()]
    script = _JOB_SCRIPT.format(
        modules=shlex.quote(str(guest.modules)),
        systemd="yes" if systemd else "",
        python=shlex.quote(sys.executable),
        cwd=shlex.quote(os.getcwd()),
        command=shlex.join([f"PATH={PATH}", *environment, *command]),
    )
    (folder / "job").write_text(script)
    (folder / "job.service").write_text(_JOB_UNIT)
    shared = str(folder).replace(",", ",,")
    return [
        *("qemu-system-x86_64", "-nodefaults", "-no-reboot", "-display", "none", "-nic", "none"),
        *("-accel", "tcg", "-icount", "shift=0,sleep=off", "-cpu", _CPU),
        *("-smp", "1", "-m", "2G"),
        *("-kernel", str(guest.image), "-initrd", str(guest.initramfs), "-append", _KERNEL_OPTIONS),
        *("-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"),
        *("-virtfs", f"local,path={shared},mount_tag=job,security_model=none"),
        *("-serial", f"file:{folder / 'console.log'}", "-serial", "stdio"),
    ]
