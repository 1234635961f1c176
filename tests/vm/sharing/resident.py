"""The guest's side of the shared VM. It reads one command a line, and runs each in a fork."""

import ctypes
import importlib
import json
import logging
import os
import runpy
import subprocess
import sys
import time
import traceback
import warnings

from testbed.lab import vm
from testbed.lab.guest import processes
from testbed.lab.guest.feed import inside
from testbed.lab.guest.steadying import steady_the_vm
from trainlink.sockets import clock

PRELOADED = """
    railhop.cli railhop.commands.onboard railhop.commands.wayside onboard.daemon wayside.daemon
    policies.predictive.policy policies.pomdp.policy policies.control.policy pytest
    testbed.lab.guest.conductor testbed.lab.guest.relay testbed.lab.guest.traffic
""".split()  # noqa: SIM905
NEW_MOUNTS, NEW_PIDS, NEW_NETWORK = 0x20000, 0x20000000, 0x40000000
LIBC = ctypes.CDLL(None, use_errno=True)
really_spawn = processes.spawn


class Fork:
    """As much of a `Popen` as the lab uses, for `nice -n N env A=B python -m MODULE ...`."""

    def __init__(self, command, namespace, log, piped):
        orders, answers = os.pipe(), os.pipe()
        self.returncode, self.pid = None, os.fork()
        if not self.pid:
            os.setsid()
            errors = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
            os.dup2(orders[0] if piped else os.open(os.devnull, os.O_RDONLY), 0)
            os.dup2(answers[1] if piped else errors, 1)
            os.dup2(errors, 2)
            os.closerange(3, 1024)
            # If pytest has forked it, these lead to pytest's own captures.
            sys.stdin, sys.stdout, sys.stderr = sys.__stdin__, sys.__stdout__, sys.__stderr__
            logging.root.handlers.clear()
            if namespace:
                entered = inside(namespace)
                entered.__enter__()
            become(command)
        log.touch()
        os.close(orders[0])
        os.close(answers[1])
        self.stdin, self.stdout = os.fdopen(orders[1], "wb", 0), os.fdopen(answers[0], "rb", 0)

    def poll(self):
        if self.returncode is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self.returncode = os.waitstatus_to_exitcode(ended[1])
        return self.returncode

    def wait(self, timeout=60):
        end_s = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > end_s:
                raise subprocess.TimeoutExpired("a fork", timeout)
            time.sleep(0.001)
        return self.returncode


def spawn(command, namespace, log, piped):
    """A program that has a source tree of its own cannot use the modules that are loaded."""
    other_source = any(word.startswith("PYTHONPATH=") for word in command)
    can_fork = sys.executable in command and not other_source
    return (Fork if can_fork else really_spawn)(command, namespace, log, piped)


def become(command):
    """Run a Python command line in this process, and end with it."""
    before, status = command[: command.index(sys.executable)], 1
    try:
        clock.start_anew()  # An earlier test may have moved the wall clock.
        os.environ.update(word.split("=", 1) for word in before if "=" in word)
        if before[:1] == ["nice"]:
            os.nice(int(before[2]))
        sys.argv = command[command.index("-m") + 1 :]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        status = 0
    except SystemExit as end:
        status = end.code if isinstance(end.code, int) else int(end.code is not None)
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(status)


def in_a_fork(work, *arguments):
    if not (pid := os.fork()):
        try:
            work(*arguments)
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def isolate(command):
    """What `unshare` does for the conductor. Every process of the job ends with its first."""
    assert LIBC.unshare(NEW_MOUNTS | NEW_PIDS | NEW_NETWORK) == 0
    os._exit(in_a_fork(begin, command))


def begin(command):
    mounts = (
        f"mount --make-rprivate /; mount -t proc proc /proc; mount --bind {vm.JOB}/next {vm.JOB}"
    )
    processes.run("sh", "-ec", f"{mounts}; ip link set lo up")
    become(command)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*found in sys.modules", RuntimeWarning)
    steady_the_vm()
    for module in PRELOADED:
        importlib.import_module(module)
    processes.run("modprobe", "-a", "sctp", "sch_netem", "veth", "bridge", "mac80211_hwsim")
    processes.spawn, status = spawn, 0
    with open("/dev/ttyS1") as orders:
        while True:
            while os.listdir("/sys/class/mac80211_hwsim"):  # The last job's are on their way out.
                time.sleep(0.01)
            print("@idle", status, flush=True)
            status = in_a_fork(isolate, json.loads(orders.readline()))
