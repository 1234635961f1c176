"""One trip in the lab, as the host sees it: plan it, have it conducted, and score it."""

import compileall
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import msgspec

from testbed import trip_folder
from testbed.air import Air
from testbed.lab import LabError, configs, evidence, vm
from testbed.lab import plan as plans
from testbed.lab.tools import require_tools
from testbed.lab.watch import watch
from testbed.outcome import train_name
from testbed.scenario import Scenario
from testbed.score import Result, Tally
from testbed.trip import Trip
from userfiles import yamlfile
from userfiles.errors import InputError
from userfiles.files import write_whole

Progress = Callable[[str, float], None]
"""Takes the stage, and the share of the ride that is done."""

_CHANNELS = (*range(1, 14), *range(36, 49, 4), *range(149, 166, 4))
_PACKAGES = ("onboard", "policies", "railhop", "testbed", "trainlink", "userfiles", "wayside")
_ISOLATE = ("unshare", "--net", "--mount", "--pid", "--mount-proc", "--fork", "--kill-child")


@dataclass(frozen=True)
class Options:
    policy: str
    table: Path | None = None
    on_train: str | None = None
    on_wayside: str | None = None
    native: bool = False


def run(trip: Trip, options: Options, out: Path, progress: Progress) -> Result:
    plan = _plan(trip, options)
    _require_host(options)
    with tempfile.TemporaryDirectory(prefix="railhop-") as name:
        job = Path(name)
        _write_configs(job / "trip", trip, options)
        plan.save(job)
        trip_folder.make_room(out)
        try:
            _conduct(job, options.native, progress)
        finally:
            shutil.copytree(job / "trip", out, dirs_exist_ok=True, copy_function=shutil.copyfile)
    progress("Scoring", 1.0)
    log = msgspec.json.decode((out / "lab" / plans.LOG).read_bytes(), type=plans.Log)
    rides = evidence.rides(out, plan, log.departure_s)
    air = Air(trip.scenario, trip.signals, trip.seed)
    for time_s, fault, serving_ap in log.faults:
        if fault.ap:
            air.strike(fault, serving_ap, time_s)
    tally = Tally(options.policy)
    tally.add(trip, rides, air)
    summary = trip_folder.Summary(
        engine="lab",
        seed=trip.seed,
        departure_s=log.departure_s,
        duration_s=trip.duration_s,
        result=tally.result(),
        scenario=trip.scenario,
    )
    trip_folder.write(out, summary, trip, rides)
    return summary.result


def _plan(trip: Trip, options: Options) -> plans.Plan:
    faults = [(trip.time_at(fault.at_m), fault) for fault in trip.scenario.faults]
    return plans.Plan(
        scenario=trip.scenario,
        seed=trip.seed,
        duration_s=trip.duration_s,
        signals=trip.signals,
        faults=[(at_s, fault) for at_s, fault in faults if at_s <= trip.duration_s],
        on_train=options.on_train,
        on_wayside=options.on_wayside,
    )


def require_runnable(scenario: Scenario) -> None:
    for index, ap in enumerate(scenario.line.access_points):
        if ap.channel not in _CHANNELS:
            raise InputError(
                f"line.access_points[{index}].channel: the lab cannot run an AP on {ap.channel}. "
                "Use 1 to 13, 36 to 48 or 149 to 165."
            )


def _require_host(options: Options) -> None:
    require_tools("hostapd", "ip", "iw", "modprobe", "setpriv", "tcpdump", "unshare")
    if options.native and os.geteuid() != 0:
        raise InputError("--native needs root. Run it with sudo, or drop --native to use the VM.")
    if options.native and not Path("/sys/module/mac80211_hwsim").exists():
        raise InputError(
            "--native needs mac80211_hwsim. Load it with `sudo modprobe mac80211_hwsim radios=0`, "
            "or drop --native to use the VM."
        )


def _write_configs(folder: Path, trip: Trip, options: Options) -> None:
    table = str(options.table.resolve()) if options.table else None
    for index in range(trip.scenario.train.count):
        config = configs.onboard(trip.scenario, index, options.policy, table)
        config.create_policy(folder)  # A bad policy is better refused now than after booting.
        write_whole(folder / train_name(index) / "onboard.yaml", yamlfile.dump(config))
    wayside = configs.wayside(trip.scenario, own_zc=options.on_wayside is not None)
    write_whole(folder / "wayside" / "wayside.yaml", yamlfile.dump(wayside))
    (folder / "lab").mkdir()


def _conduct(job: Path, native: bool, progress: Progress) -> None:
    stage, said = "Booting", []

    def on_line(line: str) -> None:
        nonlocal stage
        kind, _, text = line.partition(" ")
        if kind == "@stage":
            progress(stage := text, 0.0)
        elif kind == "@progress":
            progress(stage, float(text))
        else:
            said.append(line)

    # The guest would take many seconds to compile what the host does in one.
    for package in _PACKAGES:
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=2)
    command = [*_ISOLATE, sys.executable, "-P", "-m", "testbed.lab.conductor"]
    if native:
        status = watch([*command, str(job)], on_line)
    else:
        progress(stage, 0.0)
        status = vm.run([*command, str(vm.JOB)], job, on_line)
    if status:
        raise LabError("\n".join(said) or f"the conductor ended with status {status}.")
