"""SCTP, behind the interface in `trainlink/protocol/transport.py`."""
