import asyncio
import re
from pathlib import Path
from wsgiref.util import setup_testing_defaults

from trainlink.process import metrics, status

ROOT = Path(__file__).parents[1]
NOT_METRICS = {"railhop_routing"}
SHARED = {
    "failed_aps": [],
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


def test_every_metric_that_the_manual_and_the_alerts_name_can_be_queried():
    served = set().union(*(asyncio.run(series_of(each)) for each in STATUSES))
    files = [*ROOT.glob("docs/*.md"), ROOT / "examples" / "railhop-alerts.yaml"]
    named = {name for file in files for name in re.findall(r"railhop_[a-z]\w+", file.read_text())}
    assert "railhop_trouble" in named
    assert named - NOT_METRICS <= served
