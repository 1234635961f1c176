"""The protocol that both ends speak. Nothing here does I/O or reads a clock."""
