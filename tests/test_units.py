"""The systemd units, as systemd itself rates them."""

import subprocess
from pathlib import Path

import pytest

UNITS = sorted((Path(__file__).parents[1] / "systemd").glob("*.service"))


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.stem)
def test_every_unit_has_an_exposure_of_at_most_2(unit, tmp_path):
    copy = tmp_path / "railhop.service"  # A template cannot be rated under its own name.
    copy.write_text(unit.read_text())
    rating = ["systemd-analyze", "security", "--offline=true", "--threshold=20", copy]
    rated = subprocess.run(rating, capture_output=True, text=True, check=False)
    assert rated.returncode == 0, rated.stdout[-200:] + rated.stderr
