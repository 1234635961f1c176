"""Judges the addresses and routes that a wayside of a pair needs, from one survey to the next."""

from collections.abc import Mapping

Survey = Mapping[str, bool]
"""Whether each need is met, by the trouble to report when it is not."""


class Needs:
    def __init__(self) -> None:
        self.unmet: list[str] = []
        """The needs that two surveys in a row have found unmet. One survey may fall in the middle
        of a takeover, or just before a repair."""
        self._last: Survey = {}
        self._once_met: set[str] = set()

    @property
    def lost(self) -> list[str]:
        """The unmet needs that were met before. Only these are a reason to hand over.

        One that was never met is a mistake in the set-up. The partner would most likely have it
        too, and the two would hand over to each other without end.
        """
        return [need for need in self.unmet if need in self._once_met]

    def take(self, survey: Survey) -> None:
        """A need that the survey leaves out, as after a change of role, is forgotten."""
        self.unmet = [
            need for need, is_met in survey.items() if not (is_met or self._last.get(need, True))
        ]
        self._once_met = {need for need in survey if survey[need] or need in self._once_met}
        self._last = survey
