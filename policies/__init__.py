"""The mathematics of handoff. Nothing here knows a socket, a radio or a clock.

The names below are all that a policy of your own needs.
"""

from policies.interface import Decision, Observation, Policy, RadioView, Sighting

__all__ = ["Decision", "Observation", "Policy", "RadioView", "Sighting"]
