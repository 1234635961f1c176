"""All of a train's checks together. The report holds no key and no credential."""

from msgspec import Struct

from onboard.checks import drivers, exercise, host, modems, paths
from onboard.checks.modems import ModemReport
from onboard.checks.paths import PathReport
from onboard.loading import Loaded
from trainlink.process import sctp_module, status
from userfiles.errors import InputError


class Report(Struct):
    findings: list[str]
    radios: list[drivers.DriverReport]
    exercises: list[exercise.Exercise] = []
    paths: list[PathReport] = []
    notes: list[str] = []
    modems: list[ModemReport] = []


def make(loaded: Loaded, with_radios: bool, with_link: bool) -> Report:
    config = loaded.config
    try:
        sctp_module.require()
    except InputError as error:  # The config may be checked on another host than it is for.
        raise InputError("\n".join([str(error), *config.findings()])) from None
    radios, found = drivers.examine(config)
    report = Report([], radios)
    radios_are_in_use = status.fetch("onboard") is not None
    if with_radios and radios_are_in_use:
        report.notes.append("The daemon is running, so the radios were only read.")
    # Without the daemon, a path needs its radio to be joined first.
    if with_radios or (with_link and not radios_are_in_use):
        if not radios_are_in_use:
            host.require_privilege("check")
        report.exercises, more = exercise.run(config, only_reading=radios_are_in_use)
        found += more
    if with_link:
        report.paths, more = paths.examine(config, loaded.keys)
        report.modems, of_modems = modems.examine(config, loaded.keys)
        found += more + of_modems
    # Last, as an address may have come with the join.
    report.findings = [*config.findings(), *host.findings(config), *found]
    return report
