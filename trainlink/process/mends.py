"""Commands that change a setting of the host now, and so that it survives a reboot."""

from collections.abc import Sequence
from os.path import dirname


def sysctl(key: str, value: int) -> str:
    return (
        f"echo '{key} = {value}' | sudo tee -a /etc/sysctl.d/railhop-local.conf | sudo sysctl -p -"
    )


def file(path: str, lines: Sequence[str]) -> str:
    """No line may hold a single quote."""
    words = " ".join(f"'{line}'" for line in lines)
    return f"sudo mkdir -p {dirname(path)} && printf '%s\\n' {words} | sudo tee {path}"
