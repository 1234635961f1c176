import pytest

from testbed import prp
from tests.lines import assert_all_answered, line
from tests.rides import SimTrip


def test_a_message_is_sent_again_until_it_is_answered_and_is_delivered_once():
    asker = prp.Asker(backbone_ms=2, deadline_ms=400)
    first = asker.ask(b"a", 0)
    assert asker.due_s == pytest.approx(0.004 + prp.PATIENCE_S)
    [again] = asker.take_due(asker.due_s)
    assert prp.Try.decode(again.encode()) == first._replace(repeat=1)
    assert [asker.is_first_answer(each) for each in (again, first)] == [True, False]
    assert asker.take_due(9) == []


def test_no_try_leaves_that_could_not_be_in_time():
    asker, sent_s = prp.Asker(backbone_ms=2, deadline_ms=400), []
    asker.ask(b"a", 0)
    while (now_s := asker.due_s) < 9:
        sent_s += [now_s] * len(asker.take_due(now_s))
    assert 0.3 < sent_s[-1] < 0.4


def test_the_wayside_answers_each_try_once():
    answerer, first = prp.Answerer(), prp.Try(7, 0, b"a")
    assert [answerer.is_new(each) for each in (first, first, first._replace(repeat=1))] == [1, 0, 1]


def test_the_stand_in_roams_both_radios_and_sends_everything_twice():
    result = SimTrip(line([0, 600, 1200, 1800]), "prp").result
    assert_all_answered(result)
    assert result["handoffs"] >= 5
    assert result["copied_share"] > 0.97
