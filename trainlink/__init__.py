"""What both ends of the link share.

`wire`, `filters`, `pacing` and `session` are pure: they take the time as an argument and do no
I/O. `association` is the kernel's SCTP socket, and `link` runs a session over one.
"""
