"""The lab: the deployed daemons on a real kernel, with emulated radios.

On the host, `run` writes a `plan`, boots a `vm` on Debian's `kernel`, and scores the `evidence`.
All that runs inside the VM is in `guest/`.
"""


class LabError(Exception):
    """The lab itself failed, so the trip says nothing about the link."""


class HungError(LabError):
    """The lab has stopped showing any sign of life."""


CAN_STOP = "@can-stop"
"""A program prints this once it has logs to lose. Any input then makes it save them and end."""
