"""The monitor: it follows the waysides, keeps a history, and explains each incident."""
