"""Logs which keys a reload has added or taken away."""

import logging
from collections.abc import Mapping

from trainlink.keys import Keys
from trainlink.process import journal

log = logging.getLogger("railhop")


def log_changes(before: Mapping[str, Keys] | None, after: Mapping[str, Keys] | None) -> None:
    """Both are by train."""
    old, new = (
        {(train, name) for train, keys in (each or {}).items() for name in keys.names()}
        for each in (before, after)
    )
    for change, keys in (("added", new - old), ("retired", old - new)):
        for train, name in sorted(keys):
            fields = journal.fields("key", train=train, key=name, change=change)
            log.info("%s: key %s %s", train, name, change, extra=fields)
