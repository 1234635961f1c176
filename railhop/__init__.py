"""The `railhop` command line."""
