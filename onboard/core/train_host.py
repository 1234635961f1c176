"""What the train's state machines need of their daemon."""

from typing import NamedTuple, Protocol

from onboard.core import events
from trainlink.protocol.daemon_messages import DaemonMessage
from trainlink.protocol.transport import Transport
from trainlink.protocol.wire import Message


class PathEnds(NamedTuple):
    interface: str
    own_address: str | None
    wayside_address: str


class TrainHost(Protocol):
    def connect(self, own: list[str], wayside: list[str]) -> Transport | None:
        """Begin to connect, by the first of `wayside`. `connected` or `not_connected` follows."""

    def emit(self, event: events.Event) -> None:
        """Tell the controller."""

    def deliver(self, messages: list[Message]) -> None:
        """The applications' messages that have come."""

    def hear(self, said: DaemonMessage) -> None:
        """What the wayside's daemon has said, beyond what the client sees to itself."""

    def on_up(self) -> None: ...

    def log(self, text: str) -> None: ...
