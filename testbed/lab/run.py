"""One trip in the lab, as the host sees it: plan it, have it conducted, and score it."""

import compileall
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import msgspec
from msgspec.structs import replace

from onboard.config import FleetConfig as TrainFleet
from onboard.radios.wifi_channels import Band, band_of
from policies.maps.map_file import MAP_FILE
from policies.setup import DEADLINE_MS
from testbed import configs, earlier, hosts, trip_folder
from testbed.addresses import train_name
from testbed.air.links import Air
from testbed.lab import CAN_STOP, HungError, LabError, evidence, kernel, phases, vm
from testbed.lab import plan as plans
from testbed.lab.tools import require_tools
from testbed.lab.watch import watch
from testbed.limits import require_within_lab_limits
from testbed.memory import explains_lack_of_memory
from testbed.modems import modems_of
from testbed.scenario import JOIN_MS, Scenario
from testbed.score import Tally
from testbed.trip import FIX_EVERY_S, Trip
from trainlink import keys
from trainlink.process import key_files
from userfiles import yamlfile
from userfiles.errors import InputError
from userfiles.files import write_whole
from wayside.config import FleetConfig as WaysideFleet

Progress = Callable[[str, float], None]
"""Takes the stage, and the share of the ride that is done."""

_CHANNELS = (*range(1, 14), *range(36, 49, 4), *range(149, 166, 4), *range(5955, 6416, 20))
_PACKAGES = (
    "monitor",
    "onboard",
    "policies",
    "railhop",
    "surveys",
    "testbed",
    "trainlink",
    "userfiles",
    "wayside",
)
_ISOLATE = ("unshare", "--net", "--mount", "--pid", "--mount-proc", "--fork", "--kill-child")


@dataclass(frozen=True)
class Options:
    choice: configs.Choice
    on_train: str | None = None
    on_wayside: str | None = None
    native: bool = False
    store: Path | None = None
    sources: dict[str, Path] = field(default_factory=dict)
    """By role or by host, the folder of another release to run that daemon from."""
    kernel: str | None = None
    """The Debian package to boot, in place of the stock one."""


@explains_lack_of_memory
def ride(trip: Trip, options: Options, out: Path, progress: Progress) -> Tally:
    plan = _plan(trip, options)
    _require_host(trip, options)
    with tempfile.TemporaryDirectory(prefix="railhop-") as name:
        job = Path(name)
        _write_configs(job / "trip", trip, options)
        plan.save(job)
        trip_folder.make_room(out)
        try:
            _conduct(job, options, progress)
        finally:
            secrets = shutil.ignore_patterns("*.key", "keys")
            shutil.copytree(job / "trip", out, False, secrets, shutil.copyfile, dirs_exist_ok=True)
    progress("Scoring", 1.0)
    log = msgspec.json.decode((out / "lab" / plans.LOG).read_bytes(), type=plans.Log)
    rides = evidence.rides(out, plan, log.departure_s)
    air = Air(trip.scenario, trip.signals, trip.seed)
    for time_s, fault, serving_ap in log.faults:
        if fault.is_in_the_air:
            air.strike(fault, serving_ap, time_s)
    tally = Tally(options.choice.policy)
    tally.add(trip, rides, air)
    trip_folder.write(out, "lab", log.departure_s, trip, rides, air, tally.result())
    return tally


def _plan(trip: Trip, options: Options) -> plans.Plan:
    times_s = [step * FIX_EVERY_S for step in range(int(trip.duration_s / FIX_EVERY_S) + 2)]
    train, traffic = trip.scenario.train, trip.scenario.traffic
    return plans.Plan(
        scenario=trip.scenario,
        seed=trip.seed,
        duration_s=trip.duration_s,
        signals=trip.signals,
        phases=phases.drawn(trip.seed, train.count, traffic.period_ms / 1000),
        faults=trip.faults(),
        modems=[] if options.choice.policy in configs.RIVALS else modems_of(trip),
        fixes=[
            [trip.fix(index, time_s) for time_s in [-1.0, *times_s]] for index in range(train.count)
        ],
        fix_every_s=FIX_EVERY_S,
        learning=options.store is not None,
        rival=options.choice.policy if options.choice.policy in configs.RIVALS else None,
        on_train=options.on_train,
        on_wayside=options.on_wayside,
        sources={role: str(folder) for role, folder in options.sources.items()},
    )


def require_runnable(scenario: Scenario, choice: configs.Choice) -> None:
    require_within_lab_limits(scenario)
    if choice.policy in configs.RIVALS:
        _require_fit_for_a_rival(scenario, choice.policy)
    else:
        choice.require_policy(scenario)
    if scenario.train.join_ms < JOIN_MS:
        raise InputError(
            f"train.join_ms: the lab's kernel needs {JOIN_MS:g}. Raise it, or use `railhop sim`."
        )
    if scenario.failures:
        raise InputError("failures: only the simulator draws them. Add --set failures=null.")
    if scenario.driving:
        raise InputError("driving: the lab's trains keep their timetable. Use `railhop sim`.")
    if scenario.line.mode == "ocb" and (scenario.line.standby or scenario.line.has_networks):
        raise InputError("line.mode: the lab's roadside units relay to one interface. Remove ocb.")
    if scenario.line.standby and scenario.cellular_network and scenario.cellular_network.ipv6:
        raise InputError("cellular.ipv6: the lab's two waysides share no IPv6 address. Remove it.")
    for index, ap in enumerate(scenario.line.access_points):
        if ap.channel not in _CHANNELS:
            raise InputError(
                f"line.access_points[{index}].channel: the lab cannot run an AP on {ap.channel}. "
                "Use 1 to 13, 36 to 48, 149 to 165 or 5955 to 6415."
            )
        if band_of(ap.channel) is Band.GHZ_6 and scenario.line.security != "wpa3":
            raise InputError("line.security: an AP at 6 GHz needs wpa3. Set that.")


def _require_fit_for_a_rival(scenario: Scenario, rival: str) -> None:
    if scenario.line.mode == "ocb":
        raise InputError(
            "line.mode: wpa_supplicant has no OCB mode, so no rival can ride this line."
        )
    if scenario.train.cabs == 2 and rival != "prp":
        raise InputError(f"train.cabs: {rival} cannot use a second cab. Remove it, or race prp.")
    if scenario.line.routed and scenario.train.cabs == 1:
        raise InputError("line.routed: no rival routes. Remove this key.")
    if scenario.line.standby or any(fault.is_of_a_host for fault in scenario.faults):
        raise InputError("no rival has a standby. Remove line.standby, and the faults of hosts.")
    if scenario.has_a_slow_driver:
        raise InputError(
            "only Railhop's daemon can be given a slow driver. "
            "Remove train.driver_delay_ms and each driver-hang."
        )


def _require_host(trip: Trip, options: Options) -> None:
    require_tools("hostapd", "ip", "iw", "modprobe", "setpriv", "tcpdump", "unshare")
    if options.choice.policy in configs.RIVALS:
        require_tools("wpa_supplicant")
        if options.on_wayside or options.store:
            raise InputError("a rival has only an echo. Drop --on-wayside and --store.")
    if trip.scenario.line.security != "open":
        require_tools("wpa_supplicant")
    if trip.scenario.has_a_pair and options.choice.policy not in configs.RIVALS:
        require_tools("keepalived", "systemd-networkd")
    if trip.scenario.line.security == "wpa2-eap":
        require_tools("openssl")
    if options.native and options.kernel:
        raise InputError("--native runs on this host's kernel. Drop it, or drop --kernel.")
    if options.store and options.store.is_file():
        raise InputError(f"{options.store}: a file, where --store needs a survey store's folder.")
    if options.native and os.geteuid() != 0:
        raise InputError("--native needs root. Run it with sudo, or drop --native to use the VM.")
    if options.native and not Path("/sys/module/mac80211_hwsim").exists():
        raise InputError(
            "--native needs mac80211_hwsim. Load it with `sudo modprobe mac80211_hwsim radios=0`, "
            "or drop --native to use the VM."
        )


def _write_configs(folder: Path, trip: Trip, options: Options) -> None:
    scenario = trip.scenario
    if options.choice.policy in configs.RIVALS:
        folder.mkdir()
        return
    names = [*map(train_name, range(scenario.train.count)), "pair", "monitor"]
    *fleet, pair_key, monitor_key = (keys.Keys(name, [keys.new_secret()]) for name in names)
    for index, host in enumerate(hosts.waysides(scenario)):
        _write_wayside(folder / host, scenario, index, options)
        for key in fleet:
            key_files.save(key, folder / host / "keys" / f"{key.train}.key")
        if scenario.line.standby:
            key_files.save(pair_key, folder / host / "pair.key")
        if scenario.line.monitored:
            key_files.save(monitor_key, folder / host / "monitor.key")
    for pc in hosts.pcs(scenario):
        _write_onboard(folder / pc.name, scenario, pc, options)
        key_files.save(fleet[pc.train], folder / pc.name / "train.key")


def _is_release_0_1(source: Path | None) -> bool:
    """That release refuses the keys `routing` and `deadline_ms`. A default is not written."""
    return source is not None and not (source / "trainlink" / "routing").exists()


def _write_wayside(folder: Path, scenario: Scenario, index: int, options: Options) -> None:
    config = configs.wayside(scenario, options.on_wayside is not None, index)
    if _is_release_0_1(options.sources.get("wayside")):
        config = replace(config, routing=None)
    if options.store:
        if options.store.exists():
            shutil.copytree(options.store, folder / "store")
        config = replace(config, fleet=WaysideFleet("store", options=earlier.map_options(scenario)))
    write_whole(folder / "wayside.yaml", yamlfile.dump(config))


def _write_onboard(folder: Path, scenario: Scenario, pc: hosts.Pc, options: Options) -> None:
    config = configs.onboard(scenario, pc.train, options.choice, pc.cab)
    if _is_release_0_1(options.sources.get("onboard")):
        config = replace(config, deadline_ms=DEADLINE_MS, routing=None)
    if options.store:
        config = replace(config, fleet=TrainFleet("fleet", trip_end_s=2.0))
    elif handoff_map := options.choice.handoff_map(scenario):
        MAP_FILE.save(handoff_map, folder / "map.json")
        config = replace(config, map="map.json")
    write_whole(folder / "onboard.yaml", yamlfile.dump(config))


def compile_source(root: Path = Path(__file__).parents[2]) -> None:
    """The guest would take many seconds to compile what the host does in one."""
    for package in _PACKAGES:
        compileall.compile_dir(root / package, quiet=2)


def _conduct(job: Path, options: Options, progress: Progress) -> None:
    stage, said = "Booting", []

    def on_line(line: str) -> None:
        nonlocal stage
        kind, _, text = line.partition(" ")
        if kind == "@stage":
            progress(stage := text, 0.0)
        elif kind == "@progress":
            progress(stage, float(text))
        elif kind != CAN_STOP:
            said.append(line)

    compile_source()
    command = [*_ISOLATE, sys.executable, "-P", "-m", "testbed.lab.guest.conductor"]
    if options.native:
        status = watch([*command, str(job)], on_line)
    else:
        progress(stage, 0.0)
        package = options.kernel or kernel.STOCK
        boot = partial(vm.run, [*command, str(vm.JOB), "in-vm"], job, on_line, package=package)
        try:
            status = boot()
        except HungError:
            if stage not in ("Booting", "Building the line", "Starting the daemons"):
                raise
            # The train has not left, so nothing has been measured that this could hide.
            progress("Booting again, as the VM hung", 0.0)
            status = boot()
    if status:
        raise LabError("\n".join(said) or f"the conductor ended with status {status}.")
