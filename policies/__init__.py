"""The mathematics of handoff. Nothing here knows a socket, a radio or a clock.

The names below are all that a policy of your own needs.
"""

from policies.interface import Decision, Observation, Policy, RadioView, Sighting
from policies.learning import features, paths_of
from policies.roaming.for_users import Roaming

__all__ = [
    "Decision",
    "Observation",
    "Policy",
    "RadioView",
    "Roaming",
    "Sighting",
    "features",
    "paths_of",
]
