"""Older releases, taken from this repository's history, for the lab to run a daemon from.

With RAILHOP_TEST_RELEASE set, as to 0.2, both daemons are that release's. That shows which tests
it fails.
"""

import os
import subprocess
from pathlib import Path

import pytest

from testbed.lab import run

ROOT = Path(__file__).parents[2]
COMMITS = {"0.1": "c837798", "0.2": "55d381e"}
UNDER_TEST = os.environ.get("RAILHOP_TEST_RELEASE")
PACKAGES = ("onboard", "policies", "railhop", "trainlink", "userfiles", "wayside")


def unpack(number, folder):
    commit = COMMITS[number]
    if subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, check=False).returncode:
        pytest.skip(f"this clone is shallow. `git fetch --unshallow` brings release {number}")
    archive = subprocess.check_output(["git", "archive", commit, *PACKAGES], cwd=ROOT)
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    run.compile_source(folder)
    return folder
