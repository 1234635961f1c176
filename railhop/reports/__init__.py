"""Explaining a trip afterwards: reports in HTML, and replays under another policy.

`loading` reads a record as a `journey`. `trip_page`, `race_page` and `line_page` each lay out one
kind of report, and `page` writes it.
"""
