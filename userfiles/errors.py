"""The error that users are meant to read."""


class InputError(Exception):
    """A file, an option or the host is wrong. The message names the place and the mend."""
