"""A handoff map learned from earlier trips, after Chan, Baroudi, Siu and Liebeherr.

`statistics` turns survey samples into a `profile` of each AP, `chain` plans the handovers, and
`handoff_map` stores both. On the train, `policy` follows the chain, and `alarm` notices an AP
that no longer matches its profile.
"""
