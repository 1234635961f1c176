"""The controller's commands as lines for people: what changed, where, and why."""

from onboard import events
from onboard.config import RADIO_NAMES


class Narrator:
    def __init__(self, observing: bool = False) -> None:
        self._would = "would move " if observing else ""
        self._carrying: tuple[int, ...] = ()

    def tell(self, command: events.Command, position_m: float | None) -> str | None:
        """None for a command that is routine."""
        match command:
            case events.Join(radio, ap, reason, leaving):
                change = f"{self._would}{RADIO_NAMES[radio]}: {leaving or 'no AP'} -> {ap}"
            case events.Transition(radio, old, new, reason):
                change = f"{RADIO_NAMES[radio]}: {old} -> {new}"
            case events.UsePaths(paths, reason) if paths.carrying != self._carrying:
                change = f"{self._would}data: {named(self._carrying)} -> {named(paths.carrying)}"
                self._carrying = paths.carrying
            case events.Report(ap, failed, reason):
                change = f"{ap}: {'suspect' if failed else 'recovered'}"
            case events.Note(text):
                return text
            case _:
                return None
        return f"{change}{'' if position_m is None else f' at {position_m:.0f} m'} ({reason})"


def named(paths: tuple[int, ...]) -> str:
    return " and ".join(RADIO_NAMES[path] for path in paths) or "none"
