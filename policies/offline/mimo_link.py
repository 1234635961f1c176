"""A MIMO link's rate, loss and latency, by multiplexing gain and SNR level."""

from dataclasses import dataclass

import numpy as np

from policies.arrays import Floats
from policies.offline.link_delay import Mac, frame_error_rate
from policies.parameters.channel import Levels
from policies.parameters.mimo import Handoff, Mimo


@dataclass(frozen=True)
class MimoLink:
    """Each array is indexed [gain, level]."""

    rate_bps: Floats
    error_rate: Floats
    loss_rate: Floats
    delay_s: Floats
    handoff_s: Floats
    """Without the wired network's part."""


def link(levels: Levels, mimo: Mimo, handoff: Handoff, diversity: float | None = None) -> MimoLink:
    """`diversity` overrides the trade-off, as for a single antenna."""
    snr = 10 ** (np.array(levels.snr_db) / 10)
    gains = np.array(mimo.gains)[:, None]
    orders = np.array([[diversity or mimo.diversity(gain)] for gain in mimo.gains])
    mac = Mac(8 * mimo.frame_bytes, mimo.attempts, 9e-6, 9e-6, backoff_extra_slots=0.5)
    rate_bps = mimo.capacity_bps * gains * np.log2(snr)
    error_rate = frame_error_rate(np.minimum(0.5, mimo.error_scale * snr**-orders), mac.frame_bits)
    loss_rate = error_rate**mimo.attempts
    delay_s = mac.mean_delay_s(error_rate, rate_bps)
    # Six frames: a lost probe or its answer costs a new probe, and any other a timeout.
    probes, waits = (1 - (1 - loss_rate) ** frames for frames in (2, 4))
    waiting_ms = handoff.process_ms + probes * handoff.probe_ms + waits * handoff.wait_ms
    return MimoLink(rate_bps, error_rate, loss_rate, delay_s, 6 * delay_s + waiting_ms / 1000)


def by_action(by_gain_and_level: Floats, behind: np.ndarray, ahead: np.ndarray) -> Floats:
    """A quantity of the AP that each action selects, by action and state. Levels count from 0."""
    return np.concatenate([by_gain_and_level[:, behind], by_gain_and_level[:, ahead]])
