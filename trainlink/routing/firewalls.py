"""Finds another program's firewall that drops what Railhop forwards, as Docker's does.

In nftables a packet must pass every table, so no rule of Railhop's can overrule such a firewall.
"""

import re
import subprocess
from collections.abc import Iterable, Iterator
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


def findings(far: Iterable[IPv4Network]) -> Iterator[str]:
    """`far` are the subnets behind the tunnels. Without CAP_NET_ADMIN, nothing can be read."""
    ruleset = ""
    with suppress(OSError), closing(Nftables()) as nftables:
        ruleset = nftables.run("list ruleset")
    for firewall in blocking(ruleset, _legacy_rules(), far):
        yield (
            f"routing: {firewall} drops forwarded packets, and makes no exception for Railhop's. "
            "Let it forward to and from the interfaces railhop-*, as docs/routing.md shows."
        )


def blocking(ruleset: str, legacy_rules: str, far: Iterable[IPv4Network]) -> Iterator[str]:
    """A firewall that names Railhop's devices or subnets is taken to let them pass."""
    exceptions = ["railhop-", *map(str, far)]

    def makes_an_exception(rules: str) -> bool:
        return any(exception in rules for exception in exceptions)

    for table in _TABLE.finditer(ruleset):
        drops = any(map(_DROPS_THE_REST.search, _FORWARD_CHAIN.findall(table[0])))
        if drops and not makes_an_exception(table[0]):
            yield f"the nftables table `{table[1]}`"
    if _LEGACY_DROPS_THE_REST.search(legacy_rules) and not makes_an_exception(legacy_rules):
        yield _LEGACY


def _legacy_rules() -> str:
    """Asking for a table that is not in use would load it."""
    with suppress(OSError, subprocess.SubprocessError):
        if "filter" in Path("/proc/thread-self/net/ip_tables_names").read_text().split():
            return subprocess.run([_LEGACY, "-S"], capture_output=True, text=True, timeout=5).stdout
    return ""
