"""What host and guest tell each other about a trip."""

from pathlib import Path

import msgspec
from msgspec.structs import replace

from onboard.core.events import Position
from testbed.air.signals import Signals
from testbed.fault import Fault
from testbed.lab.phases import Phases
from testbed.modems import Modem
from testbed.scenario import Scenario

FILE = "plan.msgpack"
LOG = "conductor.json"
ETHERNET_CAPTURE = "ethernet.pcap"
AUTHENTICATIONS = "authentications.log"
STREAMS = "streams.log"
ASSOCIATIONS = "associations.log"
ABSENCES = "absences.log"
AIRTIMES_US = "airtimes.log"
CELLULAR_BYTES = "cellular.log"
AIR_LOGS = AUTHENTICATIONS, STREAMS, ASSOCIATIONS, ABSENCES, AIRTIMES_US


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    scenario: Scenario
    seed: int
    duration_s: float
    signals: Signals
    phases: Phases = Phases()
    faults: list[tuple[float, Fault]] = []
    modems: list[Modem] = []
    fixes: list[list[Position]] = []
    """By train, the position feed's true fixes: one for before departure, and then one a step."""
    fix_every_s: float = 1.0
    learning: bool = False
    """The trains upload their trips, and the run waits for the map that comes of them."""
    rival: str | None = None
    on_train: str | None = None
    on_wayside: str | None = None
    sources: dict[str, str] = {}
    """By role or by host, the folder of another release to run that daemon from."""

    @property
    def radios(self) -> int:
        """On all trains together."""
        return self.scenario.train.count * len(self.scenario.train.offsets_m)

    @property
    def has_users_flows(self) -> bool:
        """Whether a user's programs send what they like. The port's echo only ever answers."""
        has_a_far_end = self.on_wayside is not None or self.as_deployed.is_routed
        return self.on_train is not None and has_a_far_end and not self.rival

    @property
    def as_deployed(self) -> Scenario:
        """The line as its daemons have it. A rival runs in the first cab, and does not route."""
        if self.rival is None:
            return self.scenario
        line, train = self.scenario.line, self.scenario.train
        return replace(
            self.scenario, line=replace(line, routed=False), train=replace(train, cabs=1)
        )

    def save(self, folder: Path) -> None:
        (folder / FILE).write_bytes(msgspec.msgpack.encode(self))


class Usage(msgspec.Struct):
    program: str
    cpu_share: float
    peak_memory_mb: float


class Log(msgspec.Struct):
    """What the guest tells the host."""

    departure_s: float = 0.0
    faults: list[tuple[float, Fault, int]] = []
    """When each began, and the AP that was serving."""
    usage: list[Usage] = []
    """Of the programs that ran throughout the ride."""


def load(folder: Path) -> Plan:
    return msgspec.msgpack.decode((folder / FILE).read_bytes(), type=Plan)
