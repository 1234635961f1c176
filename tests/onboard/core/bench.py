from onboard.core import events
from onboard.core.controller import Controller
from onboard.core.settings import Settings
from policies import Decision
from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.profile import ApProfile, LineProfile

_STEADY = ApProfile(0, [-60.0] * 10, [-65.0] * 10, [1.0] * 10, (0, 10))
SURVEYED = HandoffMap(
    MapOptions(), {"up": LineProfile("up", 10, -70, (0, 10), {"ap0": _STEADY}, 30)}
)
"""ap0 is always heard at about -60 dBm, from 0 to 100 m."""


class Bench:
    """A controller whose policy wishes whatever the test says."""

    def __init__(self, radios=2, **settings):
        self.wish = Decision(paths=(0,), reason="test")
        self.now_s = 100.0
        self.controller = Controller(self, Settings(radios, (1, 6, 11), -100, **settings))

    def decide(self, seen):
        self.seen = seen
        return self.wish

    def tell(self, *news):
        return [command for event in news for command in self.controller.handle(event, self.now_s)]

    def tick(self, *news, retried=False):
        self.now_s += 0.05
        return self.tell(*news, events.Tick(retried))

    def connect(self, *radios):
        for radio in radios:
            self.tell(events.Joined(radio, f"ap{radio}"))
            self.now_s += 0.01
            self.tell(events.PathReply(radio, 0.005))
        return self


def moves(commands):
    return [(type(c), c.radio) for c in commands if isinstance(c, events.Scan | events.Join)]


def of_kind(kind, commands):
    return [command for command in commands if isinstance(command, kind)]
