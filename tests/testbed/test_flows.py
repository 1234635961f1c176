"""Following a user's packets from end to end."""

from testbed.flows import Flow, Passage, Sighting, are_calls, follow, result_of

FLOW = Flow("10.100.1.2:5000", "10.200.0.2:7400")


def seen(*packets):
    return [Sighting(time_s, FLOW, name, name.encode()) for time_s, name in packets]


def stream(first_s, period_s, payload=lambda n: b"%d" % n, count=20):
    times_s = [first_s + n * period_s for n in range(count)]
    return [Passage(at_s, payload(n), [at_s + 0.003]) for n, at_s in enumerate(times_s)]


def test_a_flows_result_has_its_loss_its_order_and_its_delay():
    sent = seen((0, "a"), (0.1, "b"), (0.2, "c"), (0.3, "d"))
    arrived = seen((0.01, "a"), (0.31, "d"), (0.35, "b"), (0.36, "d"), (0.4, "unsent"))
    found = result_of("train-1", FLOW, True, follow(sent, arrived)[FLOW])
    assert (found.sent, found.lost, found.doubled, found.overtaken) == (4, 1, 1, 1)
    assert (found.delay_ms.p50, found.delay_ms.max, found.longest_gap_ms) == (10, 250, 300)


def test_packets_that_look_alike_arrive_in_turn():
    sent, arrived = seen((0, "a"), (0.1, "a"), (9, "a")), seen((0.15, "a"), (9.1, "a"))
    assert [each.arrivals_s for each in follow(sent, arrived)[FLOW]] == [[0.15], [], [9.1]]


def test_echoes_and_prompt_replies_are_calls_and_streams_of_their_own_are_not():
    asked, other = stream(0, 0.05), lambda n: b"other %d" % n
    assert are_calls(asked, stream(0.03, 0.05))
    assert are_calls(asked, stream(0.004, 0.05, other))
    assert not are_calls(asked, stream(0.03, 0.05, other))
    assert not are_calls(asked, stream(0.004, 0.15, other, count=7))
    assert not are_calls(asked, [])
