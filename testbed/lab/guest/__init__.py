"""What runs as root inside the lab, and builds and changes its network.

The `conductor` builds the `network`, starts the `medium`, the `daemons` and the `traffic`, and
sends the train on its way.
"""
