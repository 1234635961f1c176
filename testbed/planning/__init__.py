"""Places a line's APs, so that it meets an aim with as few as it can.

`outage.py` is a quick model of where a layout is weak, and `placing.py` finds the best layout of a
given size by it. `search.py` finds the size with the real controller, and `planner.py` checks it.
`losses.py` and `options.py` ask what a failure would cost, and what a cab or a modem would save.
"""
