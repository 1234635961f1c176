"""Release 0.1, taken from this repository's history, for the lab to run a daemon from.

With RAILHOP_TEST_0_1 set, both daemons are that release's. That shows which tests it fails.
"""

import os
import subprocess
from pathlib import Path

from testbed.lab import run

ROOT = Path(__file__).parents[2]
COMMIT = "c837798"
UNDER_TEST = bool(os.environ.get("RAILHOP_TEST_0_1"))
PACKAGES = ("onboard", "policies", "railhop", "trainlink", "userfiles", "wayside")


def is_in_history():
    return subprocess.run(["git", "cat-file", "-e", COMMIT], cwd=ROOT, check=False).returncode == 0


def unpack(folder):
    archive = subprocess.check_output(["git", "archive", COMMIT, *PACKAGES], cwd=ROOT)
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    run.compile_source(folder)
    return folder
