"""The wayside service: the zone controller's (ZC's) echo, and the gateway to a real ZC."""
