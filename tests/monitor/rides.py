"""A monitor's history, filled by simulated daemons or by hand, and a server that shows it."""

import json
import socket
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import msgspec
import uvicorn
from msgspec.structs import replace

from monitor.config import MonitorConfig, Wayside
from monitor.history import database
from monitor.history.reading import History
from monitor.keeper import Keeper
from monitor.line import Line
from monitor.web.app import application
from railhop.demo import config_of
from testbed.configs import Choice
from testbed.scenario import Scenario
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.feeds import Feeds
from testbed.sim.run import Simulation
from testbed.trip import prepare
from trainlink.protocol import telemetry
from trainlink.protocol.fleet import Part
from userfiles import yamlfile
from wayside.core.feed_records import Batch, Pc, Relayed, RollCall

START_S = datetime(2026, 3, 14, 8, 41, 50, tzinfo=UTC).timestamp()
MARKUP = "<b>ap</b>/&2"


class Monitored:
    def __init__(self, folder, config):
        self.config = replace(config, history="history.sqlite", timezone="UTC")
        self.config_file = folder / "monitor.yaml"
        self.config_file.write_bytes(yamlfile.dump(self.config))
        self.keeper = Keeper(self.config, folder / "history.sqlite")
        self.history = History(database.open_to_read(self.keeper.path))
        self.time_s = START_S

    def now_s(self):
        return self.time_s

    def troubles(self):
        return []

    def line(self, after_s=None):
        return Line(
            self.history, self.config, self.time_s if after_s is None else START_S + after_s
        )

    def incidents(self):
        return self.history.incidents_where("1 ORDER BY train, from_s")


class Ride(Monitored):
    def __init__(self, folder, scenario):
        scenario["line"]["monitored"] = True
        scenario = msgspec.convert(scenario, Scenario)
        super().__init__(folder, config_of(scenario))
        self.simulation = Simulation(prepare(scenario, 1), Choice("predictive"))
        self.simulation.waysides.wall_ahead_s = START_S - DEPARTURE_S
        self.feeds = Feeds(self.simulation.waysides, self.keeper.take)

    def run_until(self, after_s):
        while self.time_s < START_S + after_s:
            self.time_s += 0.5
            self.simulation.clock.run_until(self.time_s - START_S + DEPARTURE_S)
            self.keeper.tick(self.time_s)
        return self

    def finish(self):
        return self.run_until(max(each.end_s for each in self.simulation.trains) - DEPARTURE_S + 8)


class ByHand(Monitored):
    def __init__(self, folder, **keys):
        super().__init__(folder, MonitorConfig((Wayside("127.0.0.1", name="w"),), **keys))
        self._serials, self._records = count(1), 0

    def tell(self, *records, pcs=(), failed_aps=()):
        """A batch with a roll call, at the present time."""
        roll_call = RollCall(self.time_s, True, list(pcs), list(failed_aps), [])
        batch = Batch(1.0, self._records, list(records), roll_call)
        self._records += len(records)
        return self.keeper.take("w", batch)

    def part(self, train, *items, clock_ahead_s=0.0):
        sent = Part(
            next(self._serials), 0, 1, self.time_s + clock_ahead_s, telemetry.pack([*items])
        )
        return Relayed(self.time_s, train, 0, 1, sent)

    def hear(self, train, *items):
        return self.tell(self.part(train, *items), pcs=[pc(train)])


def pc(train, silent_s=0.0, release="0.3 or later", key="k1", messages=0, cab=0):
    return Pc(train, cab, True, True, silent_s, release, key, messages, messages, [])


@contextmanager
def serving(monitored, password=None):
    """Its clock stands at `monitored.time_s`."""
    app = application(monitored.keeper, monitored, password)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as door:
        thread = threading.Thread(target=server.run, args=[[door]])
        thread.start()
        try:
            yield f"http://127.0.0.1:{door.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join()


def get(url, context=None, **how):
    """The status and the text."""
    try:
        with urlopen(Request(url, **how), timeout=30, context=context) as answer:
            return answer.status, answer.read().decode("utf-8-sig")
    except HTTPError as error:
        return error.code, error.read().decode()


def api(url):
    status, text = get(url)
    assert status == 200, text
    return json.loads(text)
