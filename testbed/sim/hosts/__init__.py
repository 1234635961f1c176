"""Simulated hosts that run the daemons' own state machines, and can fail.

`wayside` and `pc` are the two daemons. `process` and `host` stand in for Linux, `cluster` for
keepalived, `partner_link` for a pair's TCP, `sctp` for associations, and `wireguard` for a device.
"""
