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
        *rest, gap, last = program.stderr.readlines()
    assert last.endswith(" the last\n")
    assert len(lines) + len(rest) + int(gap.split()[0]) == 20_000
