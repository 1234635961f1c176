"""The simulator: the daemons' own state machines, with no kernel under them.

`radio` stands in for a radio and its driver, at costs measured in the lab, and `hosts` for Linux.
`train` and `zc` are the applications at both ends, and `run` rides a trip.
"""
