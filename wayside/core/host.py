"""What the wayside's state machines need of their daemon."""

from collections.abc import Iterable
from typing import Protocol

from trainlink.protocol import fleet
from trainlink.protocol.link import Link
from trainlink.protocol.seal import SessionKeys
from trainlink.protocol.wire import Message
from wayside.config import WaysideChannel


class Gateway(Protocol):
    """One train's sockets to the ZC. It offers the ZC's answers to the train's link."""

    def configure(self, channels: Iterable[WaysideChannel]) -> None: ...

    def renumber(self, numbering: int) -> None:
        """The train's flow numbers now mean the applications of this numbering."""

    def forward(self, channel: WaysideChannel, message: Message) -> None: ...

    def close(self) -> None: ...


class WaysideHost(Protocol):
    def gateway_for(self, label: str, link: Link) -> Gateway: ...

    def route(self, packet: bytes) -> None:
        """Pass a train's control packet on to the wayside's network."""

    def hear_fleet(self, label: str, talk: fleet.Talk, link: Link) -> bool:
        """Returns False for what no train says."""

    def note_keys(self, keys: SessionKeys) -> None:
        """A connection under these keys is being served."""

    def see_a_reconnection(self) -> None:
        """A train's PC that this wayside was serving has had to connect again."""

    def forget(self, label: str) -> None:
        """This train's PC has been silent for long."""

    def log(self, text: str) -> None: ...
