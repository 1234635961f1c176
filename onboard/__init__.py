"""The train's daemon: a pure `controller`, and thin adapters round it that `daemon` wires up."""
