import asyncio
import socket

import pytest

from trainlink.sockets.udp import UdpSocket
from wayside.config import WaysideChannel, WaysideConfig
from wayside.zc_ports import ZcPorts

CONFIG = WaysideConfig(("127.0.0.1",), channels=(WaysideChannel(1, forward="127.0.0.1:7400"),))


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))


def run(*flows):
    """One run of the wayside. Each flow is a train, its numbering and a number."""

    async def open_all():
        ports, opened = ZcPorts(CONFIG), []
        for train, numbering, flow in flows:
            table = ports.table_of(train, numbering)
            opened.append(
                ports.open(table, 1, flow, lambda p: UdpSocket(id, bind=("127.0.0.1", p)))
            )
            opened[-1].close()
        ports.close()
        return [sock.port for sock in opened]

    return asyncio.run(open_all())


def test_a_restarted_wayside_gives_each_flow_its_old_port_and_no_other_flow_that():
    first, second = run(("t1", 7, 1), ("t2", 7, 1))
    new_train, renumbered, *again = run(("t3", 7, 1), ("t1", 8, 1), ("t2", 7, 1), ("t1", 7, 1))
    assert again == [second, first]
    assert len({first, second, new_train, renumbered}) == 4


def test_a_port_that_another_program_has_taken_is_replaced():
    [old] = run(("t1", 7, 1))
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", old))
        [new] = run(("t1", 7, 1))
    assert old != new == run(("t1", 7, 1))[0]


def test_a_file_with_a_flow_that_no_frame_could_hold_is_left_aside(tmp_path):
    saved = '{"last": 20000, "trains": {"t1": {"7": {"1": {"70000": 20001}}}}}'
    (tmp_path / "ports-127.0.0.1-7300.json").write_text(saved)
    assert ZcPorts(CONFIG).table_of("t1", 7) == {}
