"""A paper's claim beside our figure, and where the figures are drawn."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from msgspec import Struct
from msgspec.structs import force_setattr

from userfiles.errors import InputError


class Claim(Struct, frozen=True):
    model: str
    claim: str
    published: str
    measured: str
    holds: bool

    def __post_init__(self) -> None:
        force_setattr(self, "holds", bool(self.holds))  # NumPy's own would not go into JSON.


@contextmanager
def drawing(path: Path, title: str, columns: int, rows: int = 1) -> Iterator[list[Axes]]:
    figure = Figure(figsize=(max(4.0 * columns, 8), 3.2 * rows), layout="constrained")
    figure.suptitle(title)
    yield list(figure.subplots(rows, columns, squeeze=False).flat)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=80)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}. Change --out.") from None


def bars(axes: Axes, label: str, heights: dict[str, float], log: bool = False) -> None:
    drawn = axes.bar(
        list(heights), list(heights.values()), color=[f"C{n}" for n in range(len(heights))], log=log
    )
    axes.bar_label(drawn, fmt="%.4g")
    axes.margins(y=0.15)
    axes.tick_params(axis="x", labelrotation=20 if len(heights) > 3 else 0)
    axes.set_ylabel(label)


def listed(values: Sequence[float] | dict[str, float], form: str = ".4g") -> str:
    if isinstance(values, dict):
        return ", ".join(f"{name} {value:{form}}" for name, value in values.items())
    return ", ".join(f"{value:{form}}" for value in values)


def never_falls(values: Sequence[float]) -> bool:
    return all(later >= earlier - 1e-6 for earlier, later in pairwise(values))


def as_markdown(claims: Sequence[Claim], chosen: dict[str, str]) -> str:
    rows = [
        f"| {c.model} | {c.claim} | {c.published} | {c.measured} | "
        f"{'yes' if c.holds else '**no**'} |"
        for c in claims
    ]
    notes = [f"- {model}: {parameters}." for model, parameters in chosen.items()]
    head = ["| Paper | Claim | Published | Measured | Holds |", "|---|---|---|---|---|"]
    return "\n".join([*head, *rows, "", "Chosen, and not published:", "", *notes, ""])
