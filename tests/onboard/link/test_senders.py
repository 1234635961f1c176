import asyncio
import json

import pytest

from onboard.link.senders import Senders
from trainlink.flows import MAX_FLOWS

DOORS, ATP = (1, ("127.0.0.1", 5001)), (1, ("10.0.0.2", 5001))


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    return tmp_path / "senders-t1.json"


def run(*senders):
    """One run of the daemon, in which these speak."""

    async def speak():
        table = Senders("t1")
        flows = [table.flow_of(sender) for sender in senders]
        table.close()
        return table, flows

    return asyncio.run(speak())


def test_a_restarted_daemon_knows_each_sender_before_it_speaks():
    first, flows = run(DOORS, ATP)
    second, _ = run()
    assert second.numbering == first.numbering
    assert [second.sender_of(flow) for flow in flows] == [DOORS, ATP]


def test_a_number_that_a_crash_has_left_unsaved_is_not_given_out_again(state):
    run()
    saved = state.read_bytes()
    _, [doors] = run(DOORS)
    state.write_bytes(json.dumps(json.loads(saved) | {"last": doors - 1}).encode())
    table, [atp] = run(ATP)
    assert (atp != doors, table.sender_of(doors)) == (True, None)


@pytest.mark.parametrize(
    "change",
    [
        {"boot": "another"},
        {"version": 9},
        {"senders": "damaged"},
        {"senders": {"1": [1, ["127.0.0.1", 70000]]}},
        {"senders": {"1": [1, ["no address", 5001]]}},
    ],
)
def test_a_reboot_or_a_damaged_file_starts_a_new_numbering(change, state):
    first, [doors] = run(DOORS)
    state.write_text(json.dumps(json.loads(state.read_text()) | change))
    second, _ = run()
    assert (second.numbering != first.numbering, second.sender_of(doors)) == (True, None)


def test_without_a_folder_to_write_in_it_works_and_says_what_is_lost(state, monkeypatch):
    state.touch()
    monkeypatch.setenv("STATE_DIRECTORY", str(state / "not a folder"))
    table, [doors] = run(DOORS)
    assert table.sender_of(doors) == DOORS
    [trouble] = table.troubles()
    assert "applications will have to speak first" in trouble


def test_the_sender_that_is_silent_longest_is_forgotten():
    others = [(1, ("127.0.0.1", port)) for port in range(MAX_FLOWS - 1)]
    table, [doors, atp, *_] = run(DOORS, ATP, DOORS, *others)
    assert (table.sender_of(doors), table.sender_of(atp)) == (DOORS, None)
