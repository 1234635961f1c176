"""rough-line with one cab and a modem, in the simulator, on the trips of `races`."""

from collections.abc import Iterator

from benchmarks.races import Variants, race_variants

VARIANTS: Variants = {name: ("predictive", {"cellular": name}) for name in ("public", "private")}


def run() -> Iterator[str]:
    return race_variants("rough-line", VARIANTS)
