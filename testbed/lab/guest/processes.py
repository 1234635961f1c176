"""The programs that the conductor starts. A trip counts only if the vital ones last."""

import json
import os
import select
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from testbed.lab import LabError

POLL_S = 0.05
_LOAD_WAIT_S, _AT_ONCE_S = 120, 0.005


class Forked:
    """A process that another has started, as far as `Program` needs it."""

    stdin = stdout = None

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        """Only its parent knows its status."""
        return None if Path(f"/proc/{self.pid}").exists() else 1

    def wait(self, timeout: float = 10) -> None:
        end_s = time.monotonic() + timeout
        while self.poll() is None and time.monotonic() < end_s:
            time.sleep(0.001)


@dataclass(frozen=True)
class Program:
    name: str
    process: subprocess.Popen[bytes] | Forked
    log: Path

    def has_said(self, text: str) -> bool:
        return text in self.log.read_text(errors="replace")

    def cpu_s(self) -> float:
        """Used so far, by all its threads."""
        threads = Path(f"/proc/{self.process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    def peak_memory_mb(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024

    def is_held(self) -> bool:
        return "State:\tT" in Path(f"/proc/{self.process.pid}/status").read_text()

    def signal(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)


class Programs:
    def __init__(self) -> None:
        self.vital: list[Program] = []
        self._started: list[Program] = []

    def start(
        self,
        name: str,
        command: Sequence[object],
        log: Path,
        *,
        namespace: str | None = None,
        vital: bool = True,
        piped: bool = False,
    ) -> Program:
        """With `piped`, only standard error goes to the log."""
        log.parent.mkdir(parents=True, exist_ok=True)
        process = spawn([*map(str, command)], namespace, log, piped)
        program = Program(name, process, log)
        self._started.append(program)
        if vital:
            self.vital.append(program)
        return program

    def fork(self, name: str, spare: Program, order: Sequence[object], log: Path) -> Program:
        """It is vital, and held."""
        assert spare.process.stdin
        spare.process.stdin.write(json.dumps([*order, log], default=str).encode() + b"\n")
        program = Program(name, Forked(int(self.answer_of(spare))), log)
        self._started.append(program)
        self.vital.append(program)
        while not program.is_held():
            time.sleep(0.001)
        return program

    def answer_of(self, program: Program) -> bytes:
        """Its next line. Only its loading takes long enough to need naps."""
        answers = program.process.stdout
        assert answers
        if not self.wait_until(
            lambda: bool(select.select([answers], [], [], _AT_ONCE_S)[0]), _LOAD_WAIT_S
        ):
            raise LabError(f"{program.name} does not answer.")
        if not (line := answers.readline()):
            program.process.wait()
            self.check()
        return line

    def check(self) -> None:
        for program in self.vital:
            if (status := program.process.poll()) is not None:
                tail = program.log.read_text(errors="replace")[-1500:]
                raise LabError(f"{program.name} died with status {status}.\n{tail}".strip())

    def wait_until(self, holds: Callable[[], bool], timeout_s: float) -> bool:
        end_s = time.monotonic() + timeout_s
        while not holds():
            self.check()
            if time.monotonic() > end_s:
                return False
            nap_until(time.time() + POLL_S)
        return True

    def expect(self, program: Program, text: str) -> None:
        if not self.wait_until(lambda: program.has_said(text), _LOAD_WAIT_S):
            raise LabError(f"{program.name} never said {text!r}.")

    def expect_held(self, program: Program) -> None:
        if not self.wait_until(program.is_held, _LOAD_WAIT_S):
            raise LabError(f"{program.name} never finished loading.")

    def kill(self, program: Program) -> None:
        """Without waiting until it has gone."""
        if program in self.vital:
            self.vital.remove(program)
        program.signal(signal.SIGKILL)

    def stop(self, program: Program, number: int = signal.SIGTERM) -> None:
        if program in self.vital:
            self.vital.remove(program)
        self._started.remove(program)
        program.signal(number)
        program.signal(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            program.process.wait(10)
        program.signal(signal.SIGKILL)

    def stop_all(self, first: Sequence[Program]) -> None:
        for program in dict.fromkeys([*first, *self._started[::-1]]):
            self.stop(program)


def spawn(
    command: list[str], namespace: str | None, log: Path, piped: bool
) -> subprocess.Popen[bytes]:
    entering = ["ip", "netns", "exec", namespace] if namespace else []
    with log.open("ab") as file:
        return subprocess.Popen(
            [*entering, *command],
            stdin=subprocess.PIPE if piped else subprocess.DEVNULL,
            stdout=subprocess.PIPE if piped else file,
            stderr=file,
            bufsize=0,
            start_new_session=True,
        )


def nap_until(unix_s: float) -> None:
    """While a program waits for the host's disk, the VM's clock jumps to the next timer. Short
    naps keep those jumps short."""
    while (left_s := unix_s - time.time()) > 0:
        time.sleep(min(left_s, 0.001))


def keep_clock_steady() -> None:
    """For a program in the VM that does not wait by `Programs.wait_until`."""

    def nap() -> None:
        while True:
            time.sleep(0.005)

    threading.Thread(target=nap, daemon=True).start()


def run(*command: object, script: str = "") -> str:
    done = subprocess.run([*map(str, command)], input=script, capture_output=True, text=True)
    if done.returncode:
        raise LabError(f"`{' '.join(map(str, command))}` failed: {done.stderr.strip()}")
    return done.stdout
