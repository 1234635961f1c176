"""Two hosts' state machines, under a small model of keepalived."""

import msgspec
import pytest
from msgspec.structs import replace

from trainlink.protocol.pair import BeginToDrain, Facts, LetGo, PairHost, State, TakeRole, obstacle
from trainlink.protocol.pair_messages import ForwardedMessage, Heartbeat
from trainlink.protocol.wire import OWN_CHANNEL, Kind, Message

STEP_S = 0.005


class Pair:
    def __init__(self):
        self.now_s, self.master = 0.0, 0
        self.hosts = [PairHost("too few links", 0.0) for _ in range(2)]
        self.links_up, self.could_be_master = [2, 2], [True, True]
        self.is_drained = True
        self.steps, self.troubles, self.unfit_s = [[], []], set(), 0.0
        self.run(1.5)
        self.steps[0].clear()

    def obey(self, index, actions):
        for action in actions:
            if isinstance(action, Heartbeat):
                self.hosts[1 - index].hear(action, self.now_s)
            elif isinstance(action, BeginToDrain | LetGo | TakeRole):
                self.steps[index].append(action)

    def run(self, for_s):
        """The master keeps the addresses while it is fit. Otherwise any fit host takes them."""
        for _ in range(round(for_s / STEP_S)):
            self.now_s += STEP_S
            fit = [
                n for n, host in enumerate(self.hosts) if host.is_fit and self.could_be_master[n]
            ]
            self.master = self.master if self.master in fit else next(iter(fit), None)
            self.unfit_s += STEP_S * (not self.hosts[0].is_fit)
            for index in (1, 0):
                host = self.hosts[index]
                facts = Facts(self.master == index, True, self.links_up[index], self.is_drained)
                self.obey(index, host.tick(facts, self.now_s))
                self.troubles.update(host.troubles(self.now_s))
        return self

    def switch(self):
        self.obey(0, self.hosts[0].switch(self.now_s))
        return self


def test_an_equally_connected_standby_stays_the_standby():
    two = Pair().run(5)
    assert (two.master, two.steps, two.troubles) == (0, [[], []], set())


def test_a_better_connected_standby_takes_over_and_keeps_the_addresses():
    two = Pair()
    two.links_up[0] = 1
    assert two.run(0.15).master == 1
    two.links_up[0] = 2
    assert (two.run(5).master, two.hosts[0].state) == (1, State.STANDBY)


def test_a_planned_switch_drains_before_it_lets_go():
    two = Pair()
    two.is_drained = False
    assert (two.switch().run(0.1).steps[0], two.master) == ([BeginToDrain()], 0)
    two.is_drained = True
    assert two.run(0.02).steps == [[BeginToDrain(), LetGo(), TakeRole(False)], [TakeRole(True)]]


def test_a_drain_that_does_not_end_is_cut_short():
    two = Pair()
    two.is_drained = False
    assert two.switch().run(0.25).master == 1


def test_after_a_planned_switch_nobody_says_that_its_partner_does_not_answer():
    assert Pair().switch().run(2).troubles <= {"a switch is under way"}


def test_a_switch_is_refused_while_the_standby_is_not_ready():
    two = Pair()
    two.links_up[1] = 1
    assert (two.run(0.1).switch().run(1).master, two.steps[0]) == (0, [])


def test_after_a_handover_that_fails_the_active_host_holds_down_for_longer_each_time():
    two = Pair()
    two.links_up[0], two.could_be_master[1] = 1, False
    assert two.run(5).steps[0].count(LetGo()) == 1
    assert any("did not take over" in trouble for trouble in two.troubles)
    assert two.run(120).steps[0].count(LetGo()) == 4
    assert two.unfit_s < 0.02 * 125
    two.could_be_master[1] = True
    assert two.switch().run(0.1).master == 1


def test_a_host_with_no_link_at_all_does_not_wait_out_its_hold_down():
    two = Pair()
    two.links_up[0], two.could_be_master[1] = 1, False
    two.run(1)
    two.links_up[0], two.could_be_master[1] = 0, True
    assert two.run(0.2).master == 1


def test_a_host_that_is_cut_off_yields_without_draining_but_only_to_a_ready_standby():
    two = Pair()
    two.links_up[1] = 0
    assert two.run(0.1).hosts[0].cut_off("cut", two.now_s) == []
    two.links_up[1] = 2
    two.obey(0, two.run(0.1).hosts[0].cut_off("cut", two.now_s))
    assert two.steps[0] == [LetGo()]
    assert two.run(0.01).master == 1


STANDBY = Heartbeat(has_keepalived=True, links_up=2)
ACTIVE = replace(STANDBY, is_active=True)


@pytest.mark.parametrize(
    ("active", "standby", "expected"),
    [
        (ACTIVE, STANDBY, "None"),
        (replace(ACTIVE, links_up=1), replace(STANDBY, links_up=1), "None"),
        (ACTIVE, replace(STANDBY, links_up=1), "no link"),
        (replace(ACTIVE, links_up=0), replace(STANDBY, links_up=0), "no link"),
        (ACTIVE, replace(STANDBY, has_keepalived=False), "does not run on the standby"),
        (ACTIVE, ACTIVE, "both hosts are active"),
        (STANDBY, STANDBY, "neither host is active"),
    ],
)
def test_both_hosts_agree_on_why_the_standby_could_not_take_over(active, standby, expected):
    assert expected in str(obstacle(active, standby, "no link"))
    assert obstacle(active, standby, "no link") == obstacle(standby, active, "no link")


def test_a_heartbeat_keeps_the_keys_of_release_0_2():
    keys = ["is_active", "has_keepalived", "is_yielding", "ways", "setup"]
    assert list(msgspec.msgpack.decode(msgspec.msgpack.encode(ACTIVE))) == keys


@pytest.mark.parametrize(
    "change",
    [
        {"kind": Kind.PROBE},
        {"message": Message(OWN_CHANNEL, 0, b"")},
        {"message": Message(300, 0, b"")},
        {"message": Message(1, 70_000, b"")},
        {"message": Message(1, 0, bytes(9000))},
        {"life_s": float("nan")},
        {"life_s": 1e9},
    ],
)
def test_a_forwarded_message_that_no_frame_could_carry_is_not_taken(change):
    sound = ForwardedMessage(("t1", 7), Kind.CONTROL, Message(1, 1, b"a"), 0.4)
    assert (sound.is_sound, replace(sound, **change).is_sound) == (True, False)
