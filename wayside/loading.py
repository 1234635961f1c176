"""Everything that the wayside reads from disk, at start-up and at each reload."""

from dataclasses import dataclass
from pathlib import Path

from trainlink.keys import Keys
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
    keys: dict[str, Keys] | None
    pair_keys: Keys | None = None
    feed_keys: Keys | None = None


def load(path: Path) -> Loaded:
    config, folder = yamlfile.load(path, WaysideConfig), path.absolute().parent
    with blaming(path):
        require_usable(config.fleet, folder)
        feed = config.monitor_feed
        feed_keys = key_files.load(folder / feed.key_file) if feed and feed.key_file else None
        if config.insecure:
            return Loaded(config, folder, None, None, feed_keys)
        if config.key_dir is None:
            raise InputError(f"key_dir: {NO_KEYS_MEND}")
        trains = key_files.load_folder(folder / config.key_dir)
        return Loaded(config, folder, trains, _pair_keys(config, folder), feed_keys)


def _pair_keys(config: WaysideConfig, folder: Path) -> Keys | None:
    if config.pair is None:
        return None
    if config.pair.key_file is None:
        raise InputError(
            "pair.key_file: missing. Make one for both waysides with `railhop key new pair`."
        )
    return key_files.load(folder / config.pair.key_file)
