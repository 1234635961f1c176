"""Why a train's link fell silent. It is pure, and serves the monitor and the reports alike.

`hosts.py` has the rules for a daemon or a radio that failed, which leave plain signs. If none
holds, `air.py` weighs the explanations that rest on the signal.
"""
