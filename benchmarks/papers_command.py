"""How long `railhop papers` takes."""

import tempfile
from collections.abc import Iterator

from benchmarks._commands import railhop


def run() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        done = railhop("papers", "--out", folder)
    yield f"{len(done.output['claims'])} claims in {done.wall_s:.0f} s"
