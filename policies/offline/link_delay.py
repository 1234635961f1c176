"""How long 802.11 takes to get a frame through, retries included (Zhu et al. 2012, eqs 9-10)."""

from dataclasses import dataclass

import numpy as np

from policies.arrays import Floats


def frame_error_rate(bit_error_rate: Floats, frame_bits: int) -> Floats:
    log_success: Floats = frame_bits * np.log1p(-bit_error_rate)
    return -np.expm1(log_success)


@dataclass(frozen=True)
class Mac:
    frame_bits: int
    attempts: int
    sifs_s: float
    slot_s: float
    backoff_extra_slots: float = 0.0
    """Added to each mean backoff: 0.5 where the window is 2^n slots and not 2^n - 1."""
    aifs_s: float = 9e-6
    ack_s: float = 20e-6
    propagation_s: float = 1e-6
    loss_s: float = 0.2
    """The price of a frame that fails every attempt. Without it a dead link looks fastest."""

    def mean_delay_s(self, error_rate: Floats, rate_bps: Floats | float) -> Floats:
        attempt_s = self.aifs_s + self.frame_bits / rate_bps + self.sifs_s + self.ack_s
        elapsed_s = attempt_s + self.propagation_s
        mean_s = (1 - error_rate) * elapsed_s
        for failures in range(1, self.attempts):
            backoff_slots = min(16 * 2**failures, 1024) / 2 + self.backoff_extra_slots
            elapsed_s = elapsed_s + attempt_s + self.slot_s * backoff_slots
            mean_s = mean_s + error_rate**failures * (1 - error_rate) * elapsed_s
        return mean_s + error_rate**self.attempts * (elapsed_s + self.loss_s)
