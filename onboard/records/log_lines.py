"""The controller's commands as lines for people: what changed, where, and why."""

from collections.abc import Sequence

from onboard.config import modem_name, radio_names
from onboard.core import events
from onboard.core.radio_state import Phase
from trainlink.protocol.wire import Paths


class LogLines:
    def __init__(self, own_radios: int, observing: bool = False) -> None:
        self._names = radio_names(own_radios)
        self._would = "would move " if observing else ""
        self._carrying: tuple[int, ...] = ()
        self._modems = _modems_in_words(Paths())

    def tell(self, command: events.Command, position_m: float | None) -> str | None:
        """None for a command that is routine."""
        match command:
            case events.Join(radio, ap, reason, leaving):
                change = f"{self._would}{self._names[radio]}: {leaving or 'no AP'} -> {ap}"
            # The line of the Join tells the same, and why.
            case events.Transition(new=new) if new.startswith(Phase.JOINING):
                return None
            case events.Transition(radio, old, new, reason):
                change = f"{self._names[radio]}: {old} -> {new}"
            case events.UsePaths(paths, reason) if paths.carrying != self._carrying:
                old, new = named(self._carrying, self._names), named(paths.carrying, self._names)
                change = f"{self._would}data: {old} -> {new}"
                self._carrying = paths.carrying
            case events.UseModems(paths, reason) if (
                use := _modems_in_words(paths)
            ) != self._modems:
                change, self._modems = f"cellular: {self._modems} -> {use}", use
            case events.Report(ap, failed, reason):
                change = f"{ap}: {'suspect' if failed else 'recovered'}"
            case events.Note(text):
                return text
            case _:
                return None
        return f"{change}{'' if position_m is None else f' at {position_m:.0f} m'} ({reason})"


def named(paths: tuple[int, ...], names: Sequence[str]) -> str:
    return " and ".join(names[path] for path in paths) or "none"


def _modems_in_words(paths: Paths) -> str:
    if paths.carrying:
        return f"{modem_name(paths.carrying[0])} carries"
    return "spare" if paths.spare else "down"
