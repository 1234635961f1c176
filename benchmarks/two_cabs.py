"""rough-line with two cabs that share their radios, in the simulator, on the trips of `races`."""

from collections.abc import Iterator

from benchmarks.races import Variants, race_variants

_TWO_CABS = {"cabs": 2, "cab_spacing_m": 100}


def _passing_train_hides(within_m: int) -> dict[str, dict[str, int]]:
    return {"train": _TWO_CABS, "oncoming": {"within_m": within_m}}


VARIANTS: Variants = {
    "four radios": ("predictive,prp", {"train": _TWO_CABS}),
    "one radio in each cab": ("predictive,smdp,prp", {"train": _TWO_CABS | {"radios": 1}}),
    "cabs 55 m apart": ("predictive,prp", {"train": _TWO_CABS | {"cab_spacing_m": 55}}),
    "within_m 50": ("predictive,prp", _passing_train_hides(within_m=50)),
    "within_m 200": ("predictive,prp", _passing_train_hides(within_m=200)),
}


def run() -> Iterator[str]:
    return race_variants("rough-line", VARIANTS)
