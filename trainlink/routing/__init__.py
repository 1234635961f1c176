"""What makes a host a router for Railhop. `router.Router` holds the parts together.

nftables marks the packets that are control, and a routing rule leads those to a TUN device, from
which the daemon reads them. The rest is routed to a WireGuard device, and stays in the kernel.
"""
