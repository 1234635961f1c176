"""95% intervals. None has zero width: that nothing was seen does not prove that nothing happens."""

import math

Interval = tuple[float, float]

_DEVIATIONS = 1.96


def of_a_count(count: float) -> Interval:
    """The score interval of a Poisson count. For 0 it reaches 3.84."""
    middle = count + _DEVIATIONS**2 / 2
    half = _DEVIATIONS * math.sqrt(count + _DEVIATIONS**2 / 4)
    return max(middle - half, 0.0), middle + half


def rounded_outward(interval: Interval, places: int) -> Interval:
    """Rounding to the nearest could make both ends the same."""
    scale = 10**places
    low, high = (round(end * scale, 6) for end in interval)
    return math.floor(low) / scale, max(math.ceil(high), math.floor(low) + 1) / scale


def in_words(interval: Interval, places: int, between: str = " to ") -> str:
    return between.join(f"{end:.{places}f}" for end in rounded_outward(interval, places))
