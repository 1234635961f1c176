"""Everything that the daemon reads from disk, at start-up and at each reload."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from onboard.config import OnboardConfig
from policies import registry
from policies.interface import Policy
from policies.maps.handoff_map import HandoffMap
from policies.maps.map_file import MAP_FILE
from policies.setup import Setup
from trainlink import keys
from trainlink.process import key_files
from trainlink.settings import NO_KEYS_MEND
from userfiles import yamlfile
from userfiles.errors import InputError, blaming


@dataclass(frozen=True)
class Loaded:
    config: OnboardConfig
    folder: Path
    """Holds the config file. Paths in the file are relative to it."""
    setup: Setup
    policy: Policy
    handoff_map: HandoffMap | None
    keys: keys.Keys | None


def load(path: Path, observing: bool = False) -> Loaded:
    config, folder = yamlfile.load(path, OnboardConfig), path.absolute().parent
    with blaming(path):
        setup = config.policy_setup(folder)
        policy, handoff_map = registry.create(setup, must_go_on=True), _map(config, folder)
        return Loaded(
            config, folder, setup, policy, handoff_map, None if observing else _keys(config, folder)
        )


def kept_map(config: OnboardConfig, folder: Path) -> Path | None:
    return folder / config.fleet.dir / "map.json" if config.fleet else None


def _map(config: OnboardConfig, folder: Path) -> HandoffMap | None:
    """The wayside's latest if the train has kept one, or else the configured one."""
    configured = MAP_FILE.load(folder / config.map) if config.map else None
    if kept := kept_map(config, folder):
        with suppress(InputError):
            return MAP_FILE.load(kept)
    return configured


def _keys(config: OnboardConfig, folder: Path) -> keys.Keys | None:
    if config.insecure:
        return None
    if config.key_file is None:
        raise InputError(f"key_file: {NO_KEYS_MEND}")
    found = key_files.load(folder / config.key_file)
    if found.train != str(config.train):
        raise InputError(
            f"key_file: it is {found.train}'s, not {config.train}'s. Use this train's."
        )
    return found
