"""A radio that stands beside its one AP, so that only a plan's faults disturb its path."""

from onboard.core import events

SCAN_S, JOIN_S, AIR_S = 0.075, 0.043, 0.0005


class Network:
    """Red or blue: an AP, and the backbone behind it."""

    def __init__(self, name, channel, backbone_s):
        self.name, self.channel, self.backbone_s = name, channel, backbone_s
        self.losses, self.delays_s = [], []
        """One for each fault that is under way."""


class SteadyRadio:
    def __init__(self, index, network, clock, chance):
        self.emit, self.ap_name = None, None
        self._index, self._network, self._clock, self._chance = index, network, clock, chance
        self._down_until_s = 0.0

    @property
    def one_way_s(self):
        return self._network.backbone_s + sum(self._network.delays_s)

    def read(self):
        return self.ap_name and events.Reading(self._index, self._chance.randint(-58, -54))

    def scan(self, channels):
        self._clock.at(self._clock.now_s + SCAN_S, self._end_scan, channels)

    def abort_scan(self):
        """This radio carries while it scans."""

    def join(self, name):
        self.ap_name = None
        self._clock.at(self._clock.now_s + JOIN_S, self._end_join, name)

    def use_gain(self, gain):
        pass

    def go_down(self, for_s):
        self._down_until_s = max(self._down_until_s, self._clock.now_s + for_s)
        if self.ap_name:
            self.ap_name = None
            self.emit(events.Left(self._index, "disconnected"))

    def carry(self, size_bytes, downward, then_s, action, *arguments):
        losses = self._network.losses
        if self.ap_name and not (losses and self._chance.random() < max(losses)):
            self._clock.at(self._clock.now_s + AIR_S + then_s, action, *arguments)

    def _end_scan(self, channels):
        network = self._network
        is_heard = self._clock.now_s >= self._down_until_s and network.channel in channels
        found = (events.Found(network.name, network.channel, -56),) * is_heard
        self.emit(events.ScanDone(self._index, channels, found))

    def _end_join(self, name):
        if self._clock.now_s >= self._down_until_s and name == self._network.name:
            self.ap_name = name
            self.emit(events.Joined(self._index, name))
        else:
            self.emit(events.JoinFailed(self._index, "timed out"))
