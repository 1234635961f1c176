"""Holds a trial run against a contract's requirements. docs/accepting.md has the rules."""
