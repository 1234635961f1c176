from datetime import UTC, datetime

import pytest

from monitor import why
from monitor.times import Clock
from tests.monitor.rides import MARKUP, START_S, ByHand
from trainlink.protocol.telemetry import Summary
from userfiles.errors import InputError

NOW_S = datetime(2026, 3, 29, 10, 0, tzinfo=UTC).timestamp()
"""A Sunday. Berlin's clocks went forward in the night."""


@pytest.mark.parametrize(
    ("text", "start", "length_s"),
    [
        ("yesterday 08:42", "2026-03-28T08:42:00+01:00", 60),
        (" Yesterday at 8:42:10 ", "2026-03-28T08:42:10+01:00", 1),
        ("08:42", "2026-03-29T08:42:00+02:00", 60),
        ("23:10", "2026-03-28T23:10:00+01:00", 60),
        ("friday 08:42", "2026-03-27T08:42:00+01:00", 60),
        ("2026-03-14 08:42", "2026-03-14T08:42:00+01:00", 60),
        ("2026-03-14T08:42:10Z", "2026-03-14T09:42:10+01:00", 1),
        ("2026-03-29", "2026-03-29T00:00:00+01:00", 23 * 3600),
        ("10 min ago", "2026-03-29T11:49:30+02:00", 60),
    ],
)
def test_a_time_is_read_as_an_operator_means_it(text, start, length_s):
    clock = Clock("Europe/Berlin")
    from_s, to_s = clock.span(text, NOW_S)
    assert (clock.iso(from_s, "seconds"), to_s - from_s) == (start, length_s)


@pytest.mark.parametrize("text", ["soon", "25:00", "03/04/2026 08:42", "0001-01-01", "5 ft ago"])
def test_what_is_no_time_is_refused_with_examples(text):
    with pytest.raises(InputError, match=r"is no time\. Write one like 08:42"):
        Clock().span(text, NOW_S)


def test_why_says_how_long_where_on_what_why_and_who_else(morning, cli):
    done = cli.run("why", "train-1", "--at", "2026-03-14 08:42", "-c", morning.config_file)
    headline, where, cause, *evidence, others = done.stdout.splitlines()
    assert headline.startswith("train-1's link was silent for 3.")
    assert headline.endswith("from 2026-03-14 08:42:07. That is over the timeout of 1.8 s.")
    assert where.endswith(f"m, near =Market(), on {MARKUP}.")
    assert cause.startswith("Cause: ")
    assert f"  {MARKUP} was not heard, where the map has -" in "\n".join(evidence)
    assert others.startswith("At this place: 1 other train had 1 incident within 150 m")


def test_the_monitor_gives_the_same_answer_as_its_history(morning, site, cli):
    port = site.rstrip("/").rpartition(":")[2]
    for command in (("why", "train-2", "--at", "2026-03-14 08:42"), ("fleet",)):
        assert cli.json(*command, "--port", port) == cli.json(*command, "-c", morning.config_file)
    assert "It knows train-1, train-2." in cli.refusal("why", "t17", "--port", port)
    assert "All are set up alike." in cli.run("fleet", "--port", port).stdout


def test_a_time_that_is_a_minute_off_still_finds_the_timeout(morning):
    lines = why.answer(morning.line(600), "train-1", "08:43").lines
    assert lines[-1] == "This is the nearest timeout to that time."


def test_it_says_so_when_it_has_nothing(morning):
    [said] = why.answer(morning.line(), "train-1", "07:00").lines
    assert said.startswith("Railhop cannot tell. The monitor has nothing of train-1 from")


@pytest.mark.parametrize(
    ("sent", "received", "words"),
    [(5, 5, "had no incident"), (5, 0, "look at the zone controller"), (0, 0, "own equipment")],
)
def test_a_sound_link_is_told_from_a_silent_zone_controller(sent, received, words, tmp_path):
    monitor = ByHand(tmp_path)
    counts = [(sent, received) if 20 < n < 26 else (5, 5) for n in range(60)]
    seconds = (
        Summary(START_S + n, sent=up, received=down, silence_ms=230)
        for n, (up, down) in enumerate(counts)
    )
    monitor.time_s += 60
    monitor.hear("t1", *seconds)
    assert words in " ".join(why.answer(monitor.line(), "t1", "08:42").lines)
