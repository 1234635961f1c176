"""Finds another program's firewall that drops what Railhop forwards, as Docker's does.

In nftables a packet must pass every table, so no rule of Railhop's can overrule such a firewall.
"""

import re
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from ipaddress import IPv4Network
from pathlib import Path

from trainlink.routing.nftables import Nftables

_TABLE = re.compile(r"^table ((?:ip|inet) \S+) \{.*?^\}", re.MULTILINE | re.DOTALL)
_FORWARD_CHAIN = re.compile(r"hook forward .*?^\t\}", re.MULTILINE | re.DOTALL)
_DROPS_THE_REST = re.compile(
    r"policy drop|^\s*(counter[\w ]*? |log .*)?(drop|reject( with .*)?)$", re.MULTILINE
)
"""By its policy, or by a rule with no condition, as firewalld's last is."""
_LEGACY = "iptables-legacy"
_LEGACY_DROPS_THE_REST = re.compile(r"^-P FORWARD DROP|^-A FORWARD -j (DROP|REJECT)", re.MULTILINE)
_PASSES_TRANSLATED = "status dnat", "ctstate DNAT"
"""How nftables and iptables name packets whose destination was rewritten, as a relayed one's is."""


def findings(far: Iterable[IPv4Network]) -> Iterator[str]:
    """`far` are the subnets behind the tunnels. Without CAP_NET_ADMIN, nothing can be read."""
    for firewall in blocking(_ruleset(), _legacy_rules(), ["railhop-", *map(str, far)]):
        yield (
            f"routing: {firewall} drops forwarded packets, and makes no exception for Railhop's. "
            "Let it forward to and from the interfaces railhop-*, as docs/routing.md shows."
        )


def relay_findings() -> Iterator[str]:
    """For a cab that is to forward its partner's best-effort traffic."""
    for firewall in blocking(_ruleset(), _legacy_rules(), _PASSES_TRANSLATED):
        yield (
            f"{firewall} would drop the other cab's best-effort traffic, so only its control is "
            "relayed. Add the rule that docs/redundancy.md shows, and restart the daemon"
        )


def blocking(ruleset: str, legacy_rules: str, exceptions: Sequence[str]) -> Iterator[str]:
    """A firewall whose rules mention one of `exceptions` is taken to let the traffic pass."""

    def makes_an_exception(rules: str) -> bool:
        return any(exception in rules for exception in exceptions)

    for table in _TABLE.finditer(ruleset):
        drops = any(map(_DROPS_THE_REST.search, _FORWARD_CHAIN.findall(table[0])))
        if drops and not makes_an_exception(table[0]):
            yield f"the nftables table `{table[1]}`"
    if _LEGACY_DROPS_THE_REST.search(legacy_rules) and not makes_an_exception(legacy_rules):
        yield _LEGACY


def _ruleset() -> str:
    with suppress(OSError), closing(Nftables()) as nftables:
        return nftables.run("list ruleset")
    return ""


def _legacy_rules() -> str:
    """Asking for a table that is not in use would load it."""
    with suppress(OSError, subprocess.SubprocessError):
        if "filter" in Path("/proc/thread-self/net/ip_tables_names").read_text().split():
            return subprocess.run([_LEGACY, "-S"], capture_output=True, text=True, timeout=5).stdout
    return ""
