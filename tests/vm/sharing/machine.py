"""The host's side of the shared VM. `Machine.run` stands in for `vm.run`."""

import json
import os
import select
import shutil
import signal
import subprocess
import sys

from testbed.lab import LabError, kernel, run, vm

SILENCE_S = 600


class Machine:
    def __init__(self, folder):
        self.folder, self.qemu = folder, None

    def run(self, command, folder, on_line, package=kernel.STOCK):
        assert package == kernel.STOCK, "mark the test own_vm"
        if self.qemu is None:
            self.boot()
        job = self.folder / "next"
        shutil.copytree(folder, job)
        try:
            self.qemu.send_signal(signal.SIGCONT)
            self.qemu.stdin.write(json.dumps([*map(str, command)]).encode() + b"\n")
            return self.follow(on_line)
        except BaseException:
            self.close()  # Whatever state it is in, no other test should meet it.
            raise
        finally:
            shutil.copytree(job, folder, dirs_exist_ok=True)
            shutil.rmtree(job)

    def boot(self):
        run.compile_source()
        root = f"PYTHONPATH={os.path.dirname(run.__file__)}/../.."
        resident = ["env", root, sys.executable, "-m", "tests.vm.sharing.resident"]
        self.qemu = subprocess.Popen(
            ["setpriv", "--pdeathsig", "KILL", *vm.prepare(resident, self.folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self.follow(print)

    def follow(self, on_line):
        """Until the resident is idle. The VM is then stopped, or its clock would race on."""
        while select.select([self.qemu.stdout], [], [], SILENCE_S)[0]:
            if not (line := self.qemu.stdout.readline().decode(errors="replace")):
                break
            if line.startswith("@idle "):
                self.qemu.send_signal(signal.SIGSTOP)
                return int(line.split()[1])
            on_line(line.rstrip())
        raise LabError("the shared VM has ended or hung.")

    def close(self):
        if self.qemu:
            with self.qemu:
                self.qemu.kill()
            self.qemu = None
