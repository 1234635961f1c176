"""Wear: each AP, and each radio of each train, held against its baseline.

`baseline` says which trips that is. `levels` measures every trip against them, and parts what is
an AP's from what is a radio's. `trends` fits each series, `margins` says what loss the map can
bear, and `findings` puts these together.
"""
