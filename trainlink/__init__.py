"""What both ends of the link share.

The modules at this level are pure: they take the time as an argument and do no I/O. `sockets/`
runs them over the kernel, and `process/` holds what a daemon needs as a process on a host.
"""
