import asyncio
import re
import subprocess
import sys
from pathlib import Path

import pytest
from prometheus_client import CollectorRegistry, generate_latest

from trainlink.process import metrics
from trainlink.process.status import (
    ModemStatus,
    OnboardStatus,
    PairStatus,
    RadioStatus,
    TrainStatus,
    WaysideStatus,
)

ROOT = Path(__file__).parents[1]
PROMTOOL = Path(sys.executable).with_name("promtool")
PAIR = PairStatus(active=True, partner="silent", standby_ready=False)
TRAINS = [
    TrainStatus("t1", True, 0, [], 5, 1, True),
    TrainStatus("t2", True, 0, [], 5, 1, True, ["it is lost"], cab=1, active=False),
    TrainStatus("t2", True, 0, [], 5, 1, True, ["it is lost"], cab=2, active=True),
]
RADIO = RadioStatus("front", "wlan0", None, None, None, None, "idle", "down")
MODEM = ModemStatus("modem-1", "wwan0", True, "spare", 40, 1, 2)
STATUSES = (
    WaysideStatus(TRAINS, [], {}, pair=PAIR, control_lost=3),
    OnboardStatus("t1", "smdp", False, True, None, "", [RADIO], [], 0, 0, {}, modems=[MODEM]),
)


def exported(status):
    async def scrape():
        registry = CollectorRegistry()
        registry.register(metrics._Collector(lambda: status))
        return await asyncio.to_thread(generate_latest, registry)

    return asyncio.run(scrape()).decode()


@pytest.mark.slow
def test_promtool_finds_that_each_rule_fires_when_it_should():
    done = subprocess.run(
        [PROMTOOL, "test", "rules", ROOT / "tests/alerts.yaml"], capture_output=True, text=True
    )
    assert (done.returncode, "SUCCESS" in done.stdout) == (0, True), done.stdout + done.stderr


def test_the_daemons_export_every_metric_that_a_rule_reads():
    read = set(re.findall(r"railhop_\w+", (ROOT / "examples/railhop-alerts.yaml").read_text()))
    have = {name for s in STATUSES for name in re.findall(r"(?m)^railhop_\w+", exported(s))}
    assert len(read) == 8
    assert read <= have


def test_each_cab_has_its_own_series_and_a_lone_pc_keeps_its_labels():
    lines = exported(STATUSES[0]).splitlines()
    assert len(lines) == len(set(lines))
    assert set(lines) >= {
        'railhop_train_link_up{train="t1"} 1.0',
        'railhop_cab_active{cab="1",train="t2"} 0.0',
        'railhop_cab_active{cab="2",train="t2"} 1.0',
        "railhop_active 1.0",
        "railhop_standby_ready 0.0",
        "railhop_control_lost_total 3.0",
    }
