"""The geometry of a line: tracks that are drawn or inferred, and which one a GPS ride keeps to."""
