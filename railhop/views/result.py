"""A trip's result in words."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from testbed.score import Result
from testbed.silences import distribution_in_words
from userfiles.names import printable


def print_result(result: Result, title: str) -> None:
    rtt = result.rtt_ms
    assert result.silences_over_ms
    rows = {
        "Timeouts": f"{result.timeouts}, where a silence of over {result.timeout_ms:g} ms is one",
        "Silences": distribution_in_words(result.silences_over_ms),
        "Longest gap": f"{result.longest_gap_ms:.0f} ms",
        "Messages": f"{result.messages} sent, {result.lost} lost, {result.late} late, "
        f"{result.duplicates_delivered} delivered twice",
        "Round trip": f"p50 {rtt.p50} ms, p99 {rtt.p99} ms, max {rtt.max} ms" if rtt.max else "-",
        "Copies": f"{result.copied_share:.2%} of messages",
        "Handoffs": f"{result.handoffs}, with {result.ping_pongs} ping-pongs "
        f"and {result.path_changes} path changes",
        "Air": f"{result.airtime_s or 0:.1f} s used, "
        f"a standby {result.standby_share or 0:.0%} of the time, "
        f"{result.unsavable} messages unsavable",
        "Weak readings": f"{result.low_qos_incidents} low, {result.interruptions} out of range",
    }
    if result.bulk_mbps is not None:
        rows["Bulk"] = f"{result.bulk_mbps:.1f} Mbit/s"
    if result.routed_mbps is not None:
        rows["The rest"] = f"{result.routed_mbps:.1f} Mbit/s through WireGuard"
    if result.h2 is not None:
        rows["Driving"] = (
            f"H2 norm {result.h2}, {result.trip_time_error_s} s late, "
            f"{result.needless_brakings} needless brakings"
        )
    table = Table.grid(padding=(0, 2))
    for row in rows.items():
        table.add_row(*row)
    Console(highlight=False).print(
        Text(printable(f"{title}: {result.policy}"), "bold"),
        table,
        Text(result.verdict, "green" if result.is_flawless and not result.timeouts else "red"),
    )
