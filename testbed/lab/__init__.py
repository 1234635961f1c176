"""The lab: the deployed daemons on a real kernel, with emulated radios.

On the host, `run` writes a `plan`, boots a `vm` on Debian's `kernel`, and scores the `evidence`.
In the guest, the `conductor` builds the `network`, starts the `medium`, the daemons and the
`traffic`, and sends the train on its way.
"""


class LabError(Exception):
    """The lab itself failed, so the trip says nothing about the link."""


class HungError(LabError):
    """The lab has stopped showing any sign of life."""
