from railhop.reports import loading, trip_page
from railhop.reports.journey import Journey
from tests.lines import line


def test_a_record_alone_gives_as_many_handoffs_as_the_trips_result(cli, write, tmp_path):
    cli.json("sim", write(line([0, 400, 800])), "--policy", "smdp", "--out", tmp_path / "trip")
    scored, recorded = (
        trip_page.build("trip", loading.load(tmp_path / folder)).figures["Handoffs"]
        for folder in ("trip", "trip/train-1/record")
    )
    assert recorded == scored > 0


def test_neither_a_first_join_nor_a_restart_on_the_same_ap_is_a_handoff():
    journey = Journey("t101", "predictive")
    journey.aps[0] = [(0, None), (1, "ap1"), (9, "ap1")]
    journey.aps[1] = [(1, "ap2"), (5, None), (6, "ap1"), (9, "ap1")]
    assert journey.count_handoffs() == 1
