"""Makes a PC's `Reporter` from its config."""

from collections.abc import Callable

import msgspec

from onboard.config import OnboardConfig, radio_names
from onboard.core.controller import Controller
from onboard.core.moments import Moments
from onboard.core.reporter import DIGEST_DIGITS, Reporter
from onboard.core.tracer import Tracer
from onboard.records.record_file import RELEASE
from trainlink.protocol import fleet
from trainlink.protocol.link import Link
from trainlink.protocol.telemetry import Identity

_OWN_KEYS = {
    "": ("train", "key_file", "supplicant_dir"),
    "radios": ("address",),
    "routing": ("subnet",),
    "pair": ("partner", "gateway"),
    "metrics": ("address",),
    "channels": ("address",),
    "position": ("address",),
}
"""By section, the keys that rightly differ from one train to the next."""


def reporter_of(
    config: OnboardConfig, controller: Controller, link: Link, is_active: Callable[[], bool]
) -> Reporter:
    moments = Moments(config.settings(), radio_names(len(config.radios)))
    tracer = Tracer(moments, config.sensitivity_dbm)
    return Reporter(tracer, identity_of(config), controller, link, is_active)


def identity_of(config: OnboardConfig) -> Identity:
    return Identity(RELEASE, config_digest(config), config.policy[:200])


def config_digest(config: OnboardConfig) -> str:
    """Trains that are set up alike have the same."""
    whole = msgspec.to_builtins(config)
    for name, keys in _OWN_KEYS.items():
        found = whole.get(name, ()) if name else whole
        for section in [found] if isinstance(found, dict) else found:
            for key in keys:
                section.pop(key, None)
    return fleet.digest_of(msgspec.json.encode(whole, order="sorted"))[:DIGEST_DIGITS]
