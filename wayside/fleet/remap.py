"""Adds uploaded trips to the store and rebuilds the map, as a process of its own.

That keeps Polars and the arithmetic out of the process that carries control messages.
"""

import os
import sys
from pathlib import Path

import msgspec

from policies.maps.handoff_map import MapOptions
from policies.maps.map_file import MAP_FILE
from policies.maps.profile import HEADING
from surveys import importing, mapping
from surveys.log import Options
from surveys.store import Store
from userfiles.errors import InputError
from wayside.fleet.inbox import Inbox


def remap(folder: Path, map_file: Path, options: MapOptions) -> None:
    store = Store(folder, create=True)
    for upload in Inbox(folder / "inbox").whole():
        try:
            importing.add(store, [upload], Options())
            upload.unlink()
        except InputError as error:
            print(f"an upload is kept aside: {error}", file=sys.stderr)
            upload.rename(upload.with_suffix(".refused"))
    if store.trips():
        MAP_FILE.save(mapping.build_map(store, options, list(HEADING)).handoff_map, map_file)


if __name__ == "__main__":
    os.nice(19 - os.nice(0))
    try:
        remap(
            Path(sys.argv[1]), Path(sys.argv[2]), msgspec.json.decode(sys.argv[3], type=MapOptions)
        )
    except InputError as error:
        sys.exit(f"cannot rebuild the map: {error}")
