"""Every performance figure that the docs quote. `make bench` runs them all.

Each module's `run` yields lines of text. Name modules to run only those:
`python -m benchmarks simulator survey`.
"""
