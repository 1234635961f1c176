"""How often a train brakes, estimated on far less work than riding every hour would take.

1. `screen.py` reads from the signal alone which stretches of a trip look dangerous.
2. `sampling.py` draws trips and stretches by that, the safe-looking ones too, and weights each.
3. `riding.py` runs the real controller through those.
4. `estimate.py` repeats that in rounds, and `summing.py` makes the figures and their intervals.
"""
