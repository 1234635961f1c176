"""The `smdp` policy: the table chooses the paths, and the radios keep a standby."""

from pathlib import Path

from policies.baselines import BestSnr
from policies.interface import Decision, Observation, RadioView
from policies.roaming.roles import Roles
from policies.roaming.standby import Standby
from policies.setup import Setup
from policies.smdp.model import AHEAD, BEHIND, BOTH
from policies.smdp.table import DEFAULT_TABLE, TABLE_FILE

_WORDS = {BEHIND: "use the AP behind", AHEAD: "use the AP ahead", BOTH: "use both"}


class SmdpPolicy:
    max_radios = 2
    """The table chooses between two paths. They may be one in each cab."""

    def __init__(self, setup: Setup) -> None:
        setup.require_two_radios()
        self._table = TABLE_FILE.load(Path(setup.table or DEFAULT_TABLE))
        self._roles, self._standby = Roles(), Standby(setup.sensitivity_dbm)
        self._alone = BestSnr(setup)

    def decide(self, seen: Observation) -> Decision:
        if len(seen.radios) == 1:
            return self._alone.decide(seen)
        self._standby.look(seen)
        behind, ahead = self._roles.behind_and_ahead(seen)
        has_a_choice = seen.paths and all(radio.ready for radio in seen.radios)
        if not has_a_choice:
            return self._standby.decide(seen, seen.paths, "no second path is ready")
        level_of = self._table.parameters.levels.level_of
        levels = [level_of(self._snr_db(seen.radios[index])) for index in (behind, ahead)]
        window = seen.radios[seen.paths[0]].window
        leading = BEHIND if seen.paths[0] == behind else AHEAD
        path = BOTH if len(seen.paths) == 2 else leading
        action = self._table.action(levels[0], levels[1], window, path)
        paths = {BEHIND: (behind,), AHEAD: (ahead,), BOTH: (seen.paths[0], 1 - seen.paths[0])}
        reason = (
            f"{seen.radios[behind].ap or 'no AP'} behind at level {levels[0]}, "
            f"{seen.radios[ahead].ap or 'no AP'} ahead at level {levels[1]}, "
            f"window {window}: {_WORDS[action]}"
        )
        return self._standby.decide(seen, paths[action], reason)

    def _snr_db(self, radio: RadioView) -> float | None:
        """Less what the path's deliveries have belied, since interference shows in no reading."""
        if radio.ap is None or radio.snr_db is None:
            return None
        return radio.snr_db - self._standby.beliefs.shortfall_db(radio.ap)
