"""Coverage-guided fuzzing: `python scripts/fuzz.py wire|modem|table -max_total_time=600`.

It needs the extra `[fuzz]`. The table's checksum is mended before each try, so that the
mutations reach the checks behind it.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import atheris
import msgspec

with atheris.instrument_imports(include=["policies", "trainlink", "userfiles", "wayside"]):
    from policies.offline import model_files
    from policies.pomdp import table as pomdp
    from policies.smdp import table as smdp
    from policies.smdp.model import SmdpModel, Window
    from trainlink import keys
    from trainlink.protocol import fleet, handshake, udp, wire, wire_v2
    from trainlink.protocol.counters import Counters
    from trainlink.protocol.session import Session
    from userfiles.errors import InputError
    from wayside.config import WaysideConfig
    from wayside.core.modem_port import ModemPort, Peer
    from wayside.core.server import Server

KEYS = keys.Keys("t1", [bytes(32)])
WAYSIDE = WaysideConfig(("10.1.0.1",))


def try_wire(data: bytes) -> None:
    fleet.decode(data)
    for guard in (handshake.TrainHandshake(KEYS), handshake.WaysideHandshake({"t1": KEYS})):
        with suppress(wire.GarbageError):
            guard.open(data)
    with suppress(wire.GarbageError):
        frame, session = wire.decode(data), Session("t1", 2)
        assert wire.encode(frame) == data
        session.receive(frame, 0, 1.0)
        for _, answer in session.poll(1.0):
            wire.encode(answer)
    with suppress(wire.GarbageError):
        assert wire_v2.encode(wire_v2.decode(data, "t1")) == data


def try_modem(data: bytes) -> None:
    """No datagram gets a longer answer."""
    answers: list[bytes] = []
    server = Server(WAYSIDE, {"t1": KEYS}, None, Counters(), None, SimpleNamespace(log=print))
    port = ModemPort(server, lambda answer, _: not answers.append(answer), lambda: True)
    port.received(data, Peer("192.0.2.1", 1), 0.0)
    assert sum(map(len, answers)) <= len(data)
    udp.ModemClaim.decode(data)


def try_table(data: bytes) -> None:
    for form in (smdp.TABLE_FILE, pomdp.TABLE_FILE):
        with suppress(InputError):
            form.decode(data, "raw")
        try:
            sealed = form.encode(msgspec.Raw(data))
        except (msgspec.DecodeError, RecursionError, UnicodeError):
            continue
        with suppress(InputError):
            form.decode(sealed, "sealed").action(*[1] * (4 if form is smdp.TABLE_FILE else 3))


def seeds(target: str) -> list[bytes]:
    if target == "wire":
        frame = wire.Frame(wire.Kind.CONTROL, "t1", 1, 2, wire.Paths((0, 1)), 3, 4, (5,), 6, 500)
        return [
            wire.encode(frame),
            wire_v2.encode(frame),
            handshake.TrainHandshake(KEYS).opening(),
            fleet.encode(fleet.Hello(1, {}, [])),
        ]
    if target == "modem":
        opening = handshake.TrainHandshake(KEYS).opening()
        return [udp.id_of_opening(opening) + opening]
    small = model_files.solve(SmdpModel("smdp", window=Window(1, 1)))
    return [
        smdp.TABLE_FILE.encode(small),
        *map(msgspec.json.encode, (small, model_files.load_table(Path("pomdp")))),
    ]


with tempfile.TemporaryDirectory() as corpus:
    for number, seed in enumerate(seeds(sys.argv[1])):
        Path(corpus, str(number)).write_bytes(seed)
    targets = {"wire": try_wire, "modem": try_modem, "table": try_table}
    atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], targets[sys.argv[1]])
    atheris.Fuzz()
