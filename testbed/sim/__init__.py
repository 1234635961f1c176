"""The simulator: the daemon's own controller and session, with no kernel under them.

`radio` stands in for a radio and its driver, at costs measured in the lab. `link` stands in for
SCTP and the wayside, `train` wires them to the controller, and `run` rides a trip. With a pair or a
fault of a host, `hosted_train` takes the place of both, and runs whole daemons on `hosts`.
"""
