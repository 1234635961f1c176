"""What the monitor keeps, in one SQLite file. One thread writes it, and any may read."""
