import subprocess
import sys

SCRIPT = """
import logging, sys
from trainlink.process import logs

with logs.to_stderr():
    for number in range(20_000):
        logging.info("line %d", number)
    print("went on", flush=True)
    sys.stdin.readline()
    logging.info("the last")
"""


def test_a_log_that_nobody_reads_holds_nothing_up_and_its_gaps_are_counted():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", SCRIPT], text=True, **pipes) as program:
        assert program.stdout.readline() == "went on\n"
        lines = [program.stderr.readline() for _ in range(9000)]
        program.stdin.close()
        *lines, last = lines + program.stderr.readlines()
    assert last.endswith(" the last\n")
    # There are several gaps if the writer is still filling the pipe when the queue is full.
    gaps = [int(line.split()[0]) for line in lines if line.endswith("were dropped\n")]
    assert gaps
    assert len(lines) - len(gaps) + sum(gaps) == 20_000
