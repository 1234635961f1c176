"""The kernel's SCTP and UDP sockets, and the `link` that runs a session over them."""
