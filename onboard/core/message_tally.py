"""Counts the applications' control messages for the record, a second at a time."""

from policies.interface import EPOCH_S

_EPOCHS = round(1 / EPOCH_S)


class MessageTally:
    def __init__(self) -> None:
        self._epochs = self._sent = self._received = 0

    def end_epoch(self, sent_ever: int, received_ever: int) -> tuple[int, int]:
        """How many have been sent and received since they were last told, if that is due."""
        self._epochs += 1
        if self._epochs % _EPOCHS:
            return 0, 0
        news = sent_ever - self._sent, received_ever - self._received
        self._sent, self._received = sent_ever, received_ever
        return news
