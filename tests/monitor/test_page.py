"""The page and the API, over HTTP and in Chromium."""

import csv
import io
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.monitor.rides import MARKUP, START_S, ByHand, api, get, pc, serving
from trainlink.protocol.telemetry import Summary
from wayside.core.feed_records import Silence

VIEWS = (
    *("", "?at=08:42:09", "trains", "train?name=train-1", "train?name=train-1&span=week", "aps"),
    *("ap?name=%3Cb%3Eap%3C/b%3E/%262", "incidents", "incident?id=1", "fleet"),
)


def test_the_api_lists_trains_aps_and_incidents(site):
    trains, aps, incidents = (api(f"{site}api/{name}") for name in ("trains", "aps", "incidents"))
    assert [(each["name"], each["position_m"]) for each in trains] == [
        ("train-1", 800),
        ("train-2", 800),
    ]
    assert [(each["name"], each["position_m"]) for each in aps][1] == (MARKUP, 380)
    assert sorted(each["train"] for each in incidents) == ["train-1", "train-2"]
    assert {"train", "start", "duration_ms", "position_m", "cause"} <= incidents[0].keys()
    assert incidents[0]["start"].startswith("2026-03-14T08:42:0")
    assert [each["state"] for each in api(f"{site}api/trains?at=08:42:09")] == ["silent"] * 2
    assert len(api(f"{site}api/incidents?train=train-2&from=08:42")) == 1


def test_the_metrics_have_a_label_for_each_ap(site):
    assert f'railhop_ap_incidents_24h{{ap="{MARKUP}"}} 2.0' in get(f"{site}metrics")[1]


@pytest.mark.parametrize(
    ("view", "status", "words"),
    [
        ("?at=soon", 400, "is no time"),
        ("?at=2031-01-01", 400, "still to come"),
        ("incidents?span=year", 400, "Use one of"),
        ("train?name=t99", 404, "knows no train t99"),
        ("incident?id=" + "9" * 30, 404, "has no incident"),
        ("api/trains?at=soon", 400, "is no time"),
    ],
)
def test_a_bad_url_gets_a_plain_answer(view, status, words, site):
    found, text = get(site + view)
    assert (found, words in text) == (status, True)


def test_it_only_reads_and_only_under_its_own_name(site):
    assert get(site, method="POST")[0] == get(f"{site}api/trains", method="DELETE")[0] == 405
    assert get(f"{site}api/trains", headers={"Host": "trains.example:7380"})[0] == 421


def test_a_table_is_sorted_searched_and_saved_with_its_names_as_text(tmp_path):
    monitor = ByHand(tmp_path)
    names = ["t10", "t9", "=1+1", '@x,"y"', "Zug ü"]
    monitor.tell(*(Silence(START_S, name, START_S - 2) for name in names), pcs=map(pc, names))

    def saved(query):
        _, *rows = csv.reader(io.StringIO(get(f"{url}trains?csv=trains&{query}")[1]))
        return [row[0] for row in rows]

    with serving(monitor) as url:
        assert saved("trains_sort=-name") == ["Zug ü", "t10", "t9", '\'@x,"y"', "'=1+1"]
        assert saved("trains_q=T1+silent") == ["t10"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        assert chromium, "install Debian's chromium, as `make test` does"
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """It fails the test on any fault of a script, and on any request that leaves the monitor."""
    page, troubles = browser.new_page(), []
    page.on("pageerror", troubles.append)
    page.on("console", lambda said: "Security Policy" in said.text and troubles.append(said.text))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or troubles.append(r.url))
    yield page
    page.close()
    assert troubles == []


@pytest.mark.slow
@pytest.mark.parametrize("width", [360, 2560])
def test_every_view_fits_the_screen_and_names_stay_text(width, page, site):
    page.set_viewport_size({"width": width, "height": 900})
    for view in VIEWS:
        assert page.goto(site + view).ok
        if page.locator(".chart").count():
            page.wait_for_selector(".chart .trace", state="attached")
        assert page.evaluate("document.documentElement.scrollWidth") <= width, view
        assert page.locator("b").count() == 0, view
    page.goto(f"{site}incident?id=1")
    expect(page.locator(".legendtext", has_text=MARKUP)).to_have_count(1)


@pytest.mark.slow
def test_the_keyboard_leads_from_what_needs_attention_to_its_cause_and_into_the_past(page, site):
    page.goto(site)
    while "train-1 timed out" not in page.evaluate(
        "document.activeElement.closest('a')?.text ?? ''"
    ):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Cause: ")).to_be_visible()
    expect(page.locator("#timeline")).to_contain_text("The link answers again")
    page.get_by_role("link", name="at that moment").press("Enter")
    expect(page.locator(".now")).to_contain_text("Past: 2026-03-14 08:42:08")
    expect(page.locator('.strip .train[data-state="silent"]')).to_have_count(2)
    page.get_by_role("link", name="Trains", exact=True).press("Enter")
    expect(page.locator(".now")).to_contain_text("Past: ")
    page.get_by_role("link", name="Where").press("Enter")
    expect(page.locator("#trains tbody tr").first).to_contain_text("train-2")
    page.get_by_label("Search the trains").fill("train-1")
    page.keyboard.press("Enter")
    expect(page.locator("#trains tbody tr")).to_have_count(1)
    page.get_by_label("Show a past moment").fill("08:42:00")
    page.keyboard.press("Enter")
    expect(page.locator("#trains tbody tr")).to_contain_text("ok")


@pytest.mark.slow
def test_trains_move_by_themselves_and_data_that_has_stopped_looks_stale(page, tmp_path):
    monitor = ByHand(tmp_path)
    monitor.hear("t1", Summary(START_S, 100, 20))
    monitor.hear("t2", Summary(START_S, 900, 0))
    expect.set_options(timeout=20_000)
    with serving(monitor) as url:
        page.goto(url)
        train = page.locator(".strip .train a", has_text="t2")
        train.focus()
        monitor.time_s += 1
        monitor.tell(monitor.part("t2", Summary(monitor.time_s, 920, 20)), pcs=[pc("t1"), pc("t2")])
        expect(train).to_contain_text("t2 \u203a")
        expect(train).to_be_focused()
        expect(page.locator(".banner:visible")).to_have_count(0)
        monitor.time_s += 10
        expect(page.locator(".banner:visible")).to_contain_text("No wayside is sending data")
        expect(page.locator('.strip .train[data-state="no data"]')).to_have_count(2)
    expect(page.locator("#lost")).to_be_visible()
