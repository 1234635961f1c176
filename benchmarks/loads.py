"""rough-line with one cab in the simulator, on the trips of `races`, at other message rates."""

from collections.abc import Iterator

from benchmarks.races import Variants, race_variants

VARIANTS: Variants = {
    "2 messages a second": ("predictive,prp", {"traffic": {"period_ms": 500}}),
    "100 messages a second": ("predictive", {"traffic": {"period_ms": 10}}),
}


def run() -> Iterator[str]:
    return race_variants("rough-line", VARIANTS)
