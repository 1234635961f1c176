"""A stand-in for a train's application: `python3 echo_client.py SECONDS`.

It sends numbered control messages to the train's daemon, and counts those that the wayside echoes.
It exits 1 unless all came back. It needs only Python's own library.
"""

import argparse
import select
import socket
import sys
import time
from itertools import pairwise

PERIOD_S = 0.05
"""One epoch of the daemon, so that a handoff which takes longer than that shows as a gap."""
LAST_ANSWER_WAIT_S = 1.0
"""A control message lives 0.5 s each way, so no answer comes later than this."""


def exchange(port: int, messages: int) -> dict[bytes, float]:
    """When the answer to each message came, for those that were answered."""
    answered_at_s: dict[bytes, float] = {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for number in range(1, messages + 1):
            sock.sendto(b"%d" % number, ("127.0.0.1", port))
            until_s = time.monotonic() + (PERIOD_S if number < messages else LAST_ANSWER_WAIT_S)
            while select.select([sock], [], [], max(0.0, until_s - time.monotonic()))[0]:
                answered_at_s.setdefault(sock.recv(100), time.monotonic())
    return answered_at_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=int, help="how long to send")
    parser.add_argument("--port", type=int, default=7400, help="the daemon's control port")
    given = parser.parse_args()
    messages = round(given.seconds / PERIOD_S)
    print(f"Sending {messages} messages, one every {1000 * PERIOD_S:.0f} ms.", flush=True)
    times_s = exchange(given.port, messages).values()
    print(f"{len(times_s)} of {messages} were answered.")
    if gaps_s := [later - earlier for earlier, later in pairwise(times_s)]:
        print(f"The longest gap between two answers was {1000 * max(gaps_s):.0f} ms.")
    return 0 if len(times_s) == messages else 1


if __name__ == "__main__":
    sys.exit(main())
