"""The monitor with 60 trains, 400 APs and 30 days of history; and what summaries cost a train.

The history is made up, and is as dense as if every train ran all day and had two incidents an
hour. The real process serves it, while a stand-in wayside feeds it every train's summaries.
"""

import asyncio
import random
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import msgspec
from msgspec.structs import replace

from monitor.causes.kinds import Diagnosis
from monitor.history import database
from monitor.history.upkeep import DAY_S
from testbed import scenario
from testbed.configs import Choice
from testbed.sim.feeds import Feeds
from testbed.sim.hosts.pc import SimPc
from testbed.sim.run import Simulation
from testbed.sim.train import SimTrain
from testbed.trip import prepare
from trainlink.protocol import telemetry
from trainlink.protocol.fleet import Part
from trainlink.protocol.telemetry import (
    Heard,
    Identity,
    Moment,
    PathState,
    RadioMoment,
    RadioSummary,
    Summary,
    Trace,
)
from trainlink.sockets import streams
from wayside.core.feed_records import Batch, Pc, Relayed, RollCall

TRAINS, APS, DAYS, SPACING_M = [f"t{n}" for n in range(1, 61)], 400, 30, 200
_INCIDENT_EVERY_S, _FEED_PORT, _PORT = 30, 17302, 17380
_HEADERS_BYTES = 20 + 12 + 16
"""IP's, SCTP's and its chunk's."""
_SACK_BYTES = 20 + 12 + 16
_VIEWS = (
    *("", "?at=yesterday+08:42", "?at=10+days+ago", "trains", "aps", "fleet", "incidents"),
    *("incidents?span=month", "incidents?span=month&incidents_q=t17&incidents_sort=-duration_ms"),
    *("incidents?span=month&csv=incidents", "incident?id=40000", "train?name=t17"),
    *("train?name=t17&span=month", "ap?name=ap200", "ap?name=ap200&span=month"),
    *("api/trains", "api/aps", "api/incidents", "api/why?train=t17&at=yesterday+08:42", "metrics"),
)


def _summary(train: int, time_s: float) -> Summary:
    position_m = int(train * 1333 + 20 * time_s) % (APS * SPACING_M)
    radios = tuple(
        RadioSummary(f"ap{(position_m // SPACING_M + at) % APS}", state, -55 - 9 * at, position_m)
        for at, state in enumerate((PathState.CARRYING, PathState.SPARE))
    )
    return Summary(time_s, position_m, 20, None, radios, (), 20, 20, 0, 12, 55)


def write_history(path: Path, now_s: int) -> None:
    from_s, encode = now_s - DAYS * DAY_S, msgspec.msgpack.encode
    with closing(database.open_to_write(path)) as db, db:
        for number, train in enumerate(TRAINS):
            identity = encode(
                Identity("0.3", "2a4dcc9b", "predictive", "aa34c28d", ("front", "rear"))
            )
            db.execute("INSERT INTO pcs VALUES (?, 1, ?, '0.3', 'k', ?)", (train, now_s, identity))
            last = encode(_summary(number, now_s))
            seconds = ((train, at_s, last) for at_s in range(now_s - DAY_S, now_s))
            db.executemany("INSERT INTO seconds VALUES (?, ?, ?)", seconds)
            db.executemany(
                "INSERT INTO minutes "
                "VALUES (?1, ?2, 1200, 1200, 0, 80, 20, -70, ?2 % 80000, ?2, ?3)",
                ((train, at_s, last) for at_s in range(from_s // 60 * 60, now_s, 60)),
            )
        aps = [(f"ap{number}", number * SPACING_M) for number in range(APS)]
        db.executemany("INSERT INTO aps VALUES (?, NULL, ?, -20)", aps)
        db.executemany(
            "INSERT INTO ap_hours VALUES (?, ?, 1000, 20000, 1, 100, 2, 500, -200)",
            ((at_s, ap) for at_s in range(from_s // 3600 * 3600, now_s, 3600) for ap, _ in aps),
        )
        db.execute("INSERT INTO wayside_roles VALUES ('w', ?, ?, 1)", (from_s, now_s))
        _write_incidents(db, range(from_s, now_s, _INCIDENT_EVERY_S))


def _write_incidents(db: sqlite3.Connection, times_s: range) -> None:
    draw = random.Random(1)
    radio = (
        RadioMoment("ap1", True, (Heard("ap1", -draw.randrange(50, 85), -60),)) for _ in times_s
    )
    moments = tuple(Moment(times_s[0] + n / 10, n, (next(radio), next(radio))) for n in range(130))
    trace = telemetry.pack(
        [Trace(times_s[0] + 6, times_s[0] + 7, moments, -85, {}, (), ("a", "b"))]
    )
    for number, at_s in enumerate(times_s, start=1):
        ap = f"ap{(place := draw.randrange(APS))}"
        evidence = (f"{ap} was heard now and then at -84 dBm, where the map has -63 dBm.",) * 3
        found = msgspec.msgpack.encode(Diagnosis("blockage", "likely", "", evidence, (ap,)))
        db.execute(
            "INSERT INTO incidents VALUES (?, ?, ?, ?, 1, ?, NULL, 1, ?, 1, 1)",
            (
                number,
                draw.choice(TRAINS),
                at_s,
                at_s + 0.4 + draw.expovariate(2),
                place * SPACING_M,
                found,
            ),
        )
        db.execute("INSERT INTO traces VALUES (?, ?)", (number, trace))
        db.execute("INSERT INTO incident_aps VALUES (?, ?)", (ap, number))


async def _feed(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    run_s, serial = time.time(), 0
    while not writer.is_closing():
        now_s, serial = time.time(), serial + 1
        parts = (telemetry.pack([_summary(at, now_s)]) for at in range(len(TRAINS)))
        relayed = (
            Relayed(now_s, train, 0, 1, Part(serial, 0, 1, now_s, data))
            for train, data in zip(TRAINS, parts, strict=True)
        )
        pcs = [Pc(train, 0, True, True, 0, "0.3 or later", "k", 0, 0, []) for train in TRAINS]
        batch = Batch(run_s, serial * len(TRAINS), [*relayed], RollCall(now_s, True, pcs, [], []))
        streams.write(writer, msgspec.msgpack.encode(batch))
        await asyncio.sleep(1)


async def _stand_in_for_the_wayside() -> None:
    await (await asyncio.start_server(_feed, "127.0.0.1", _FEED_PORT)).serve_forever()


def _load_s(view: str) -> float:
    began_s = time.perf_counter()
    with urlopen(f"http://127.0.0.1:{_PORT}/{view}", timeout=60) as answer:
        answer.read()
    return time.perf_counter() - began_s


def views(folder: Path) -> Iterator[str]:
    config = folder / "monitor.yaml"
    wayside = f"{{address: 127.0.0.1, port: {_FEED_PORT}, name: w}}"
    config.write_text(f"waysides: [{wayside}]\nhistory: history.sqlite\nport: {_PORT}\n")
    threading.Thread(target=asyncio.run, args=[_stand_in_for_the_wayside()], daemon=True).start()
    command = [sys.executable, "-m", "railhop", "monitor", "-c", str(config)]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as monitor:
        try:
            assert monitor.stderr
            monitor.stderr.readline()
            time.sleep(3)
            for view in _VIEWS:
                yield f"/{view}: {max(_load_s(view) for _ in range(3)):.2f} s, the slowest of 3"
            status = Path(f"/proc/{monitor.pid}/status").read_text()
            yield f"its memory at most: {int(status.split('VmHWM:')[1].split()[0]) / 1000:.0f} MB"
        finally:
            monitor.terminate()


def link_kbps(name: str, changes: dict[str, int], is_monitored: bool) -> float:
    """One train's, both ways, with IP's and SCTP's headers and a SACK for every packet."""
    line = scenario.load(name)
    line = replace(line, train=replace(line.train, **changes))
    line = replace(line, line=replace(line.line, monitored=is_monitored))
    simulation, sizes = Simulation(prepare(line, 1), Choice("predictive")), []
    [train] = simulation.trains
    assert isinstance(train, SimTrain)

    def count(run: SimPc, path: int, is_downward: bool, data: bytes) -> None:
        sizes.append(len(data) + _HEADERS_BYTES + _SACK_BYTES)

    train.see_datagram = count  # type: ignore[method-assign]
    Feeds(simulation.waysides, lambda *_: None)
    simulation.run()
    return 8 * sum(sizes) / 1000 / simulation.trip.duration_s


def run() -> Iterator[str]:
    for changes in ({}, {"cabs": 2}):
        without, monitored = (link_kbps("open-line", changes, each) for each in (False, True))
        yield f"open-line {changes}: summaries add {monitored - without:.1f} kbit/s"
    with tempfile.TemporaryDirectory() as folder:
        write_history(path := Path(folder, "history.sqlite"), int(time.time()))
        yield f"the history: {path.stat().st_size / 1e6:.0f} MB"
        yield from views(Path(folder))
