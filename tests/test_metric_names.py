import asyncio
import json
import re
import subprocess
from contextlib import closing
from pathlib import Path
from wsgiref.util import setup_testing_defaults

import pytest

from monitor.config import MonitorConfig, Wayside
from monitor.history import database
from monitor.history.reading import History
from monitor.line import Line
from monitor.web.metrics import page_of
from tests.test_alerts import PROMTOOL
from trainlink.process import metrics, status

ROOT = Path(__file__).parents[1]
DASHBOARD = ROOT / "examples" / "railhop-dashboard.json"
NOT_METRICS = {"railhop_routing"}
SHARED = {
    "failed_aps": ["ap2"],
    "counts": {"delivered": 1},
    "troubles": ["a trouble"],
    "routing": status.RoutingStatus(0, 0, 0, 0),
    "pair": status.PairStatus(True, "standby", True),
}
RADIO = status.RadioStatus("front", "wlan0", "ap1", -50, 3, 0.1, "ready", "carrying")
MODEM = status.ModemStatus("modem-1", "wwan0", True, "spare", 40, 1, 2)
TRAIN = status.TrainStatus("t1", True, 0.1, [], 5.0, 1, cab=1, active=True)
STATUSES = [
    status.OnboardStatus(
        "t1",
        "smdp",
        False,
        True,
        0,
        "",
        [RADIO],
        handoffs=0,
        epoch_p99_ms=1,
        modems=[MODEM],
        **SHARED,
    ),
    status.WaysideStatus([TRAIN], **SHARED),
]


async def series_of(daemons_status):
    """The names that a query must use."""
    request = {"PATH_INFO": "/metrics"}
    setup_testing_defaults(request)
    application = metrics.application(lambda: daemons_status)
    page = b"".join(await asyncio.to_thread(application, request, lambda *_: None))
    return set(re.findall(r"(?m)^railhop_\w+", page.decode()))


def served(tmp_path):
    daemons = set().union(*(asyncio.run(series_of(each)) for each in STATUSES))
    with closing(database.open_to_write(tmp_path / "history.sqlite")) as history:
        page = page_of(Line(History(history), MonitorConfig((Wayside("127.0.0.1"),)), 0), [])
    return daemons | set(re.findall(r"(?m)^# TYPE (railhop_\w+)", page.decode()))


def named_in(*files):
    return {name for file in files for name in re.findall(r"railhop_[a-z]\w+", file.read_text())}


def test_every_metric_that_the_manual_and_the_examples_name_can_be_queried(tmp_path):
    named = named_in(*ROOT.glob("docs/*.md"), ROOT / "examples" / "railhop-alerts.yaml", DASHBOARD)
    assert "railhop_trouble" in named
    assert named - NOT_METRICS <= served(tmp_path)


def test_the_reference_has_every_metric(tmp_path):
    assert served(tmp_path) == named_in(ROOT / "docs" / "metrics.md")


@pytest.mark.slow
def test_promtool_takes_every_query_of_the_dashboard(write):
    panels = json.loads(DASHBOARD.read_text())["panels"]
    rules = [{"record": f"panel_{p['id']}", "expr": p["targets"][0]["expr"]} for p in panels]
    file = write({"groups": [{"name": "dashboard", "rules": rules}]})
    checked = subprocess.run([PROMTOOL, "check", "rules", file], capture_output=True, text=True)
    assert f"SUCCESS: {len(panels)} rules" in checked.stdout, checked.stderr
