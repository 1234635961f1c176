"""A daemon's state as a table."""

from rich.console import Console
from rich.table import Table

from railhop.views.console import PlainConsole
from trainlink.process.status import ModemStatus, OnboardStatus, PairStatus, Status, TrainStatus


def print_status(status: Status, clear: bool) -> None:
    console = PlainConsole()
    if clear:
        console.clear()
    if isinstance(status, OnboardStatus):
        link = "observing" if status.observing else f"link {'up' if status.link_up else 'down'}"
        place = _shown(status.position_m, ".0f", " m")
        route = f" on {status.route}" if status.route else ""
        console.print(f"{status.train}: {status.policy}, {link}, at {place}{route}")
        table = Table(
            "Radio", "AP", "Signal", "Level", "Age", "State", "Path", "Round trip", box=None
        )
        table.columns[1].no_wrap = True  # Two BSSIDs may differ only in their last digit.
        for radio in status.radios:
            readings = (
                _shown(radio.rss_dbm, ".0f", " dBm"),
                _shown(radio.level, "d"),
                _shown(radio.sample_age_s, ".2f", " s"),
            )
            table.add_row(
                f"{radio.name} ({radio.interface})",
                radio.ap or "-",
                *readings,
                radio.state,
                radio.path,
                _shown(radio.round_trip_ms, ".0f", " ms"),
            )
        console.print(table, f"Reason: {status.reason}")
        for modem in status.modems:
            console.print(_modem_in_words(modem))
    else:
        table = Table("Train", "Connected", "Heard", "Paths", "Round trip", "Delivered", box=None)
        for train in status.trains:
            heard, paths = f"{train.heard_s_ago:.1f} s ago", ", ".join(train.paths) or "-"
            connected = "yes" if train.connected else "no"
            table.add_row(
                _name_of(train),
                connected,
                heard,
                paths,
                f"{train.round_trip_ms:.1f} ms",
                str(train.delivered),
            )
        console.print(table if status.trains else "No train has connected.")
        for train in status.trains:
            for trouble in train.troubles:
                console.print(f"Trouble with {_name_of(train)}: {trouble}")
    _print_the_rest(console, status)


def _print_the_rest(console: Console, status: Status) -> None:
    if status.pair:
        console.print(_pair_in_words(status.pair))
    if routed := status.routing:
        console.print(
            f"Routed control: {routed.control_packets_sent} packets sent, "
            f"{routed.control_packets_received} received",
            f"Routed rest: {routed.rest_bytes_sent / 1e6:.1f} MB sent, "
            f"{routed.rest_bytes_received / 1e6:.1f} MB received",
            sep="\n",
        )
        if routed.no_route_to:
            console.print(f"No route to: {', '.join(routed.no_route_to)}")
    for trouble in status.troubles:
        console.print(f"Trouble: {trouble}")
    if status.failed_aps:
        console.print(f"Failed APs: {', '.join(status.failed_aps)}")
    if status.counts:
        console.print(
            f"Counts: {', '.join(f'{fate} {n}' for fate, n in sorted(status.counts.items()))}"
        )


def _modem_in_words(modem: ModemStatus) -> str:
    facts = [modem.path, "metered" if modem.metered else "not metered"]
    if modem.round_trip_ms is not None:
        facts.append(f"round trip {modem.round_trip_ms:.0f} ms")
    if modem.bytes_sent is not None and modem.bytes_received is not None:
        facts.append(f"{(modem.bytes_sent + modem.bytes_received) / 1e6:.2f} MB used")
    return f"{modem.name} ({modem.interface}): {', '.join(facts)}"


def _pair_in_words(pair: PairStatus) -> str:
    own = "active" if pair.active else "the standby"
    partner = "the standby" if pair.partner == "standby" else pair.partner
    return (
        f"This host is {own}, and its partner is {partner}.\n"
        f"The standby {'can' if pair.standby_ready else 'cannot'} take over."
    )


def _name_of(train: TrainStatus) -> str:
    role = "active" if train.active else "standby"
    return f"{train.name}, cab {train.cab} ({role})" if train.cab else train.name


def _shown(value: float | None, form: str, unit: str = "") -> str:
    return "-" if value is None else f"{value:{form}}{unit}"
