import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from railhop.reports import journey, loading, trip_figure, trip_page
from tests.lines import line
from tests.surveys.logs import PUBLISHED, plain, published_rows

NAME = "<b>x</b>"


@pytest.fixture
def trip(cli, write, tmp_path):
    """It has a hole, and an AP with markup for a name."""
    scenario = line([0, 500, 2200], train={"speed_kmh": 160})
    scenario["line"]["access_points"][1]["name"] = NAME
    cli.json("sim", write(scenario), "--policy", "smdp", "--out", tmp_path / "trip")
    return tmp_path / "trip"


@pytest.fixture
def store(cli, write, tmp_path):
    rows = [
        row
        for n in range(20)
        for row in published_rows(
            f"t{n}",
            n % 2,
            1000 * n,
            dict.fromkeys(PUBLISHED, n % 3) | ({"AP64": 10} if n >= 15 else {}),
        )
    ]
    cli.json("survey", "add", tmp_path / "store", write(plain(rows), "survey.csv"))
    return tmp_path / "store"


@pytest.fixture
def show(cli, tmp_path):
    """Opens a folder's report in Chromium with the network off."""
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        assert chromium, "install Debian's chromium, as `make test` does"
        browser = playwright.chromium.launch(executable_path=chromium)
        page, troubles = browser.new_context(offline=True).new_page(), []
        page.on(
            "console", lambda message: message.type == "error" and troubles.append(message.text)
        )
        page.on("pageerror", troubles.append)
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or troubles.append(r.url))

        def open_report(folder):
            cli.json("report", folder, "-o", tmp_path / "report.html")
            page.goto((tmp_path / "report.html").as_uri())
            page.wait_for_selector(".scatterlayer .trace", state="attached")
            return page

        yield open_report
        browser.close()
        assert troubles == []


@pytest.mark.slow
def test_pointing_at_a_handoff_shows_its_reason_and_names_stay_text(trip, show):
    page = show(trip)
    assert " lost and " in page.inner_text(".verdict")
    assert NAME in page.locator(".annotation-text").all_text_contents()
    assert page.locator("b").count() == 0
    diamond = page.locator(".subplot.x2y2 .point").last
    diamond.scroll_into_view_if_needed()
    diamond.hover(force=True)
    story = loading.load(trip)[0].handoffs[-1].story
    page.wait_for_selector(".hovertext")
    assert story.replace(" ", "") in page.text_content(".hovertext").replace(" ", "")


@pytest.mark.slow
def test_every_kind_of_report_opens_cleanly_and_fits_a_phone(trip, store, cli, show, tmp_path):
    cli.json(
        "race",
        tmp_path / "file.yaml",
        "--policies",
        "smdp,map/1",
        "--trips",
        2,
        "--out",
        tmp_path / "race",
    )
    for folder, words in (
        (tmp_path / "race", "No winner"),
        (store, "Visit"),
        (trip / "train-1" / "record", "unanswered"),
    ):
        page = show(folder)
        assert words in page.inner_text(".verdict")
        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("document.documentElement.scrollWidth <= 390")


def test_the_report_names_the_ap_that_has_weakened_and_no_other(store, cli, tmp_path):
    assert cli.json("report", store, "-o", tmp_path / "r.html")["verdict"].startswith(
        "Visit AP64. "
    )
    assert "depend on a single AP" in (tmp_path / "r.html").read_text()


def test_a_trains_own_record_shows_its_losses_by_time_when_it_has_no_position(trip):
    record = next(trip.glob("train-1/record/*"))
    record.write_text(re.sub(r'.*"Position".*\n', "", record.read_text()))
    [real], [scored] = loading.load(record), loading.load(trip)
    assert journey.Axis(real).title == "time, s"
    assert sum(s.lost for s in real.spells) == pytest.approx(
        sum(s.lost for s in scored.spells), abs=5
    )


@pytest.mark.slow
@pytest.mark.thorough
def test_an_hours_report_is_under_10_mb_and_shows_every_loss(cli, write, tmp_path):
    scenario = line(range(0, 80_001, 1000), signal={"fading": "rayleigh", "rss_at_1m_dbm": 22})
    result = cli.json("sim", write(scenario), "--policy", "smdp", "--out", tmp_path / "hour")
    cli.json("report", tmp_path / "hour", "-o", tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 10e6
    marks = next(
        t for t in trip_figure.draw(loading.load(tmp_path / "hour")[0]).data if t.name == "lost"
    )
    assert (
        sum(int(re.search(r"(\d+)( |<br>)lost", text)[1]) for text in marks.text)
        == result["lost"]
        > 10
    )


@pytest.mark.parametrize("policy", ["predictive", "smdp", "pomdp", "control", "map"])
def test_a_replay_under_the_recorded_policy_is_exact(policy, cli, write, tmp_path):
    scenario = write(line([0, 900], signal={"fading": "rayleigh"}))
    cli.json("sim", scenario, "--policy", policy, "--out", tmp_path / "trip")
    again = cli.json("replay", tmp_path / "trip", "--policy", policy)
    assert (again["identical"], again["epochs"] > 800, again["cannot_tell"]) == (True, True, [])


def test_a_replay_notices_a_record_that_was_changed(trip, cli):
    record = next(trip.glob("train-1/record/*"))
    record.write_text(record.read_text().replace("use both", "use neither"))
    assert "use neither" in cli.json("replay", trip)["differences"][0]["recorded"]


def test_another_policy_says_where_it_differs_and_what_cannot_be_told(trip, cli):
    other = cli.json("replay", trip, "--policy", "duplicate")
    assert "data on front and rear" in {each["replayed"] for each in other["differences"]}
    assert any("with a map" in line for line in other["cannot_tell"])


def test_a_folder_without_a_record_is_refused(cli, tmp_path):
    for command in ("report", "replay"):
        assert "holds no record" in cli.refusal(command, tmp_path)


def test_the_report_draws_what_the_train_rode_through_and_names_a_cause(cli, write, tmp_path):
    scenario = line(
        [0],
        length_m=500,
        interference=[{"channel": 1, "rise_db": 70, "burst_s": 1, "share": 0.2}],
        oncoming={"per_trip": 1, "length_m": 120, "speed_kmh": 80, "loss_db": 1},
    )
    result = cli.json("sim", write(scenario), "--out", tmp_path / "trip")
    [ridden] = loading.load(tmp_path / "trip")
    drawn = {trace.name: trace for trace in trip_figure.draw(ridden).data}
    assert all(len(drawn[name].x) for name in ("channel 1", "trains", "standby", "unsavable"))
    assert sum(spell.unsavable for spell in ridden.spells) == result["unsavable"] > 0
    assert all("interference on channel 1" in spell.true_cause for spell in ridden.spells)
    worst = trip_page.build("trip", [ridden]).sections[0]
    assert "interference on channel 1" in worst.rows[0][worst.head.index("What the scenario did")]

    [recorded] = loading.load(tmp_path / "trip" / "train-1" / "record")
    assert "ap1 was not heard" in " ".join(recorded.incidents[0].diagnosis.evidence)
    assert recorded.standby


def test_a_trains_own_record_names_a_hole_in_coverage(trip):
    [recorded] = loading.load(trip / "train-1" / "record")
    worst = max(recorded.spells, key=lambda spell: spell.lost)
    assert "no AP is strong enough there" in recorded.cause_of(worst.from_s, worst.to_s)
