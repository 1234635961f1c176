"""A train that stands between two APs, on the lab's line, with no daemon running."""

import asyncio
import os
import struct
import sys
import time
from contextlib import asynccontextmanager, closing

import msgspec

from onboard.radios.ap_names import ApNames
from onboard.radios.back_ends import BACK_ENDS
from testbed import configs
from testbed.addresses import RUNTIME_DIRS
from testbed.air.signals import Signals, Stretch
from testbed.fault import Fault
from testbed.lab.guest import network, supplicants, trackside
from testbed.lab.guest.feed import inside
from testbed.lab.guest.medium import Depart, Strike, SwitchOn
from testbed.lab.guest.processes import Programs, run
from testbed.lab.plan import Plan
from testbed.scenario import Scenario
from tests.lines import line
from trainlink import keys
from trainlink.process import key_files, status
from userfiles import yamlfile

TRAIN = "train-1"
PRIVATE = "/run/netns", RUNTIME_DIRS
KEY = keys.Keys(TRAIN, [keys.new_secret()])
SOURCE = ["env", f"PYTHONPATH={os.environ['SOURCE']}"] if "SOURCE" in os.environ else []
RAILHOP = [*SOURCE, sys.executable, "-P", "-m", "railhop"]
"""From today's source or, with $SOURCE, from another release's."""


def wait(holds, timeout_s=60):
    return Programs().wait_until(holds, timeout_s)


def on_train(*command):
    return run("ip", "netns", "exec", TRAIN, *command)


def status_at(host, role):
    with inside(host):
        return status.fetch(role)


def plan_with(channels=(1, 6), **keys):
    """ap1 is heard at -34 dBm, and ap2 at -70."""
    scenario = msgspec.convert(line([0, 600], channels, line=keys), Scenario)
    strengths = struct.pack("4f", -34, -70, -34, -70)
    signals = Signals(strengths, [Stretch(0, 1, 0), Stretch(0, 1, 1)], 2, 1, 0)
    return Plan(scenario=scenario, seed=1, duration_s=0, signals=signals)


class Yard:
    def __init__(self, folder, **keys):
        self.folder, self.programs, self.plan = folder, Programs(), plan_with(**keys)
        self.config = configs.onboard(self.plan.scenario, 0, configs.Choice("smdp"))
        self.plan.save(folder)
        for name in ("train.key", "keys/train-1.key"):
            key_files.save(KEY, folder / name)
        for private in PRIVATE:
            run("mount", "--mkdir", "-t", "tmpfs", "tmpfs", private)
        run("modprobe", "-a", "sch_netem", "veth", "bridge")
        assert wait(lambda: not run("iw", "phy"), 5)
        command = [sys.executable, "-m", "testbed.lab.guest.medium", folder, folder]
        self.medium = self.programs.start("the medium", command, folder / "medium.log", piped=True)
        self.medium.process.stdout.readline()
        network.build(self.plan)
        self.aps = Programs()

    def switch_on(self):
        trackside.start(self.plan, self.aps, self.folder)
        self.tell(SwitchOn())
        self.tell(Depart(time.time()))
        time.sleep(1.5)  # Until every radio hears the APs, whichever channel it scans first.
        return self

    def start_supplicants(self):
        text = supplicants.config_text(self.plan.scenario.line.security)
        return supplicants.start(self.plan, TRAIN, self.programs, self.folder, [text] * 2)

    def start_daemon(self, role, host, config, state=None):
        file, log = self.folder / f"{role}.yaml", self.folder / f"{role}.log"
        file.write_bytes(yamlfile.dump(config))
        log.unlink(missing_ok=True)
        command = ["env", f"STATE_DIRECTORY={state or self.folder}", *RAILHOP, role, "-c", file]
        daemon = self.programs.start(role, command, log, namespace=host)
        self.programs.expect(daemon, "started")
        return daemon

    def tell(self, order):
        self.medium.process.stdin.write(msgspec.json.encode(order) + b"\n")
        self.medium.process.stdout.readline()

    def silence(self, ap):
        self.tell(Strike(Fault(0, "ap-down", ap=ap)))

    def associations(self):
        return len((self.folder / "associations.log").read_text().splitlines())

    def close(self):
        self.aps.stop_all([])
        self.programs.stop_all([])
        self.medium.process.stdin.close()
        self.medium.process.stdout.close()
        run("ip", "link", "del", "trunk")
        run("ip", "link", "del", "bridge")
        run("umount", "--lazy", *PRIVATE)

    @asynccontextmanager
    async def radio(self, **changes):
        """The front one, as the daemon would run it."""
        config = msgspec.structs.replace(self.config, **changes)
        with inside(TRAIN), closing(Driven(config)) as driven:
            yield driven


class Driven:
    def __init__(self, config):
        self.told = []
        self.radio = BACK_ENDS[config.network](
            0, config, ApNames(config.access_points), self.told.append
        )
        self.radio.start()

    def close(self):
        self.radio.close()

    async def until(self, holds, timeout_s=5):
        for _ in range(round(timeout_s / 0.01)):
            if found := holds():
                return found
            self.radio.on_tick()
            await asyncio.sleep(0.01)
        raise AssertionError(self.told)

    async def hears(self, *kinds, timeout_s=5):
        """The next event of these kinds. Those before it are dropped."""
        event, *_ = await self.until(
            lambda: [each for each in self.told if isinstance(each, kinds)], timeout_s
        )
        del self.told[: self.told.index(event) + 1]
        return event

    async def is_fit(self):
        await self.until(lambda: self.radio.hardware.is_fit)

    async def reading(self):
        self.radio.read(1)
        self.radio.ask_signal()
        return await self.until(lambda: self.radio.read(1))
