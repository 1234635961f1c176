"""Explaining a trip afterwards: reports in HTML, and replays under another policy.

`journey` reads a record, `trip_page`, `race_page` and `line_page` each lay out one kind of report,
and `page` writes it.
"""
