"""A trip's result in words."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from testbed.outcome import FlowResult
from testbed.score import Result
from testbed.silences import distribution_in_words
from userfiles.names import printable

_MOST_FLOWS = 12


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
    if result.cellular_mb is not None:
        rows["Cellular"] = f"{result.cellular_mb:.2f} MB, both ways"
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
        *([_table_of(result.flows)] if result.flows else []),
        Text(result.verdict, "green" if result.is_flawless and not result.timeouts else "red"),
    )


def _table_of(flows: list[FlowResult]) -> Table:
    shown = sorted(flows, key=lambda flow: (not flow.is_control, -flow.sent))[:_MOST_FLOWS]
    more = f"--json has {len(flows) - len(shown)} more flows." if flows[_MOST_FLOWS:] else None
    counts = "Sent", "Lost", "Twice", "Overtaken", "Delay in ms: p50, p99"
    table = Table("Flow", *counts, box=None, pad_edge=False, caption=more)
    for flow in shown:
        kind = "control" if flow.is_control else "not control"
        delay = "-" if flow.delay_ms.p50 is None else f"{flow.delay_ms.p50}, {flow.delay_ms.p99}"
        figures = flow.sent, flow.lost, flow.doubled, flow.overtaken, delay
        name = f"{flow.source} > {flow.destination}\n  {flow.train}, {kind}"
        table.add_row(name, *map(str, figures))
    return table
