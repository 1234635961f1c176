"""Chooses the channels of a plan's APs."""

from collections.abc import Sequence

from onboard.radios.wifi_channels import FREQUENCY_MHZ, band_of
from testbed.fault import NETWORKS, Network
from testbed.scenario import AccessPoint, Line, Scenario
from userfiles.errors import InputError

Pools = dict[Network | None, tuple[int, ...]]

_LEAST_CHANNELS = 2
"""Neighbours on one channel would share its air time, and one burst would silence both."""


def pools_of(scenario: Scenario, allowed: Sequence[int]) -> Pools:
    """By network: of the allowed channels, or of those in use, the ones without interference."""
    line = scenario.line
    networks = NETWORKS if line.has_networks else (None,)
    used = {each: line.channels_of(radio) for radio, each in enumerate(networks)}
    pools = _shared_out(allowed, used) if allowed else used
    return {network: _quietest(scenario, channels) for network, channels in pools.items()}


def _shared_out(allowed: Sequence[int], used: Pools) -> Pools:
    """A channel goes to the network that has it, else to one in its band, else to the poorer."""
    pools: Pools = dict.fromkeys(used, ())
    for channel in dict.fromkeys(allowed):
        if channel not in FREQUENCY_MHZ:
            raise InputError(f"--channels: there is no channel {channel}. Use such as 1 or 36.")
        ranks = [
            (
                channel not in its,
                all(band_of(FREQUENCY_MHZ[c]) != band_of(FREQUENCY_MHZ[channel]) for c in its),
                len(pools[network]),
            )
            for network, its in used.items()
        ]
        pools[list(used)[ranks.index(min(ranks))]] += (channel,)
    for network, channels in pools.items():
        if not channels:
            raise InputError(f"--channels: none is left for the {network} network. Add one.")
    return pools


def _quietest(scenario: Scenario, channels: tuple[int, ...]) -> tuple[int, ...]:
    def disturbance(channel: int) -> float:
        return sum(s.share * s.rise_db for s in scenario.interference if s.channel == channel)

    ranked = sorted(channels, key=disturbance)
    quiet = sum(not disturbance(channel) for channel in channels)
    return tuple(ranked[: max(quiet, _LEAST_CHANNELS)])


def furthest_in_use(
    position_m: float, pool: Sequence[int], others: Sequence[AccessPoint], line: Line
) -> int:
    """The channel whose nearest AP is furthest from this place."""

    def nearest_m(channel: int) -> float:
        places_m = [ap.position_m for ap in others if ap.channel == channel]
        return min((line.apart_m(each_m, position_m) for each_m in places_m), default=float("inf"))

    return max(pool, key=nearest_m)
