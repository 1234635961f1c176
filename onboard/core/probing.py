"""When one path is probed. A probe that fails holds its channel as long as 20 that arrive."""

from typing import NamedTuple

from onboard.core.events import Tick
from policies.interface import EPOCH_S

_CARRYING_QUIET_S, _SPARE_QUIET_S = 0.22, 0.42
"""How long a ready path may go without a reply before it is probed. Chosen: the first is just over
the 0.2 s between movement authorities, so a path in use needs no probes. The spare's is twice
that, to save air time. Either is probed sooner when a message has gone unanswered."""
_WATCHED_QUIET_S = 4 * _SPARE_QUIET_S
"""The same for a spare that the other cab steers, and so probes as well. Chosen: at the usual rate,
the standby cab's probes would be a tenth of the train's air time."""
_IDLE_QUIET_S = 4.0
"""The same for the paths of an idle train. Tuned: at 2 messages a second, probes then take a tenth
of the air time. A message that meets a dead path is retried on another in time."""
_IDLE_LINK_QUIET_S = 0.62
"""How long all of an idle train's paths may go without a reply. Chosen: just over the 0.6 s of the
slowest usual CBTC cycle, and within the second for which a wayside holds a train to be alive."""
_JITTER = 0.25
"""A spare's wait varies by this share either way, or trains that have come up together, as after
an AP's restart, would go on probing together."""
_ANSWERED_PAUSE_S = 0.18
"""After a probe that was answered. Tuned: on a crowded channel retries never end, and a probe for
each would keep it crowded."""
_EAGER_PROBES = 8
"""So many probes may go unanswered before the pauses between them grow. Tuned: two declare a path
dead, but a weak link often answers again within the 0.4 s that these take."""
_EAGER_PROBES_BESIDE_A_STANDBY = 20
"""In their place. Only a probe finds a standby that has taken over, which it does within 1 s."""
_LONGEST_PAUSE_S = 0.4
"""Chosen: a dead path's probes then take a hundredth of its channel."""


class Duty(NamedTuple):
    """What the train needs of a path in one epoch."""

    carries: bool
    is_watched: bool
    """The other cab steers it, and so probes it as well."""
    link_replied_s: float
    """When any of the train's paths last had a reply."""


def has_been_quiet(duty: Duty, tick: Tick, replied_s: float, now_s: float) -> bool:
    """Whether a ready path that is not in doubt has gone without a reply for too long."""
    quiet_s = now_s - replied_s
    if duty.carries and (tick.has_a_standby or not tick.is_idle):
        return quiet_s > _CARRYING_QUIET_S
    if duty.carries and now_s - duty.link_replied_s > _IDLE_LINK_QUIET_S:
        return True
    busy_s = _WATCHED_QUIET_S if duty.is_watched else _SPARE_QUIET_S
    return quiet_s > (_IDLE_QUIET_S if tick.is_idle else busy_s) * _jitter(replied_s)


def pause_s(vain_probes: int, is_ready: bool, tick: Tick) -> float:
    """The least time from one probe to the next, after so many in a row have gone unanswered."""
    if is_ready:
        return 0.0 if vain_probes else _ANSWERED_PAUSE_S
    eager = _EAGER_PROBES_BESIDE_A_STANDBY if tick.has_a_standby else _EAGER_PROBES
    if vain_probes < eager:
        return 0.0
    # The pause ends half an epoch early, or a late timer would add a whole one.
    return min(2 * EPOCH_S * (vain_probes - eager + 1), _LONGEST_PAUSE_S) - EPOCH_S / 2


def _jitter(time_s: float) -> float:
    """A time's microseconds are as good as random, and a replay draws the same."""
    draw = round(time_s * 1e6) % 1000 / 1000
    return 1 + _JITTER * (2 * draw - 1)
