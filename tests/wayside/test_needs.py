from wayside.core.needs import Needs


def after(*surveys):
    needs = Needs()
    for survey in surveys:
        needs.take(survey)
    return needs.unmet, needs.lost


MET, UNMET = {"a route": True}, {"a route": False}


def test_a_need_that_one_survey_finds_unmet_is_given_time_to_be_repaired():
    assert after(MET, UNMET) == after(MET, UNMET, MET, UNMET) == ([], [])


def test_a_need_that_stays_unmet_is_lost_until_it_is_met_again():
    assert after(MET, UNMET, UNMET) == (["a route"], ["a route"])
    assert after(MET, UNMET, UNMET, MET) == ([], [])


def test_a_need_that_was_never_met_is_reported_and_is_no_reason_to_hand_over():
    assert after(UNMET, UNMET) == (["a route"], [])


def test_a_new_term_as_the_active_host_starts_afresh():
    assert after(MET, UNMET, UNMET, {}, UNMET, UNMET) == (["a route"], [])
