"""Progress on standard error: a bar on a terminal, and a few plain lines elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn


@contextmanager
def progress_display() -> Iterator[Callable[[str, float], None]]:
    """Yields a function that takes the stage and the share that is done."""
    console = Console(stderr=True, highlight=False)
    if console.is_terminal:
        columns = "{task.description:22}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task("Preparing", total=1.0)
            yield lambda stage, share: bar.update(task, description=stage, completed=share)
        return
    last = ""

    def print_line(stage: str, share: float) -> None:
        nonlocal last
        line = f"{stage} {int(share * 5) * 20}%" if 0.2 <= share < 1 else stage
        if line != last and not (share >= 1 and last.startswith(stage)):
            console.print(last := line)

    yield print_line
