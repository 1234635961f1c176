"""The radios' back ends. `Radio` reads and scans over nl80211, and each subclass joins its way.

To add one, subclass `Radio` and add a line to `BACK_ENDS` in `onboard/radios/back_ends.py`.
"""
