"""Everything that the wayside reads from disk, at start-up and at each reload."""

from dataclasses import dataclass
from pathlib import Path

from trainlink import keys
from trainlink.process import key_files
from trainlink.settings import NO_KEYS_MEND
from userfiles import yamlfile
from userfiles.errors import InputError, blaming
from wayside.config import WaysideConfig
from wayside.fleet.map_keeper import require_usable


@dataclass(frozen=True)
class Loaded:
    config: WaysideConfig
    folder: Path
    """Holds the config file. Paths in the file are relative to it."""
    keys: dict[str, keys.Keys] | None


def load(path: Path) -> Loaded:
    config, folder = yamlfile.load(path, WaysideConfig), path.absolute().parent
    with blaming(path):
        require_usable(config.fleet, folder)
        if config.insecure:
            return Loaded(config, folder, None)
        if config.key_dir is None:
            raise InputError(f"key_dir: {NO_KEYS_MEND}")
        return Loaded(config, folder, key_files.load_folder(folder / config.key_dir))
