"""`survey fit --scenario`, on surveys of simulated lines whose truth is known."""

import msgspec
import numpy as np
import pytest

from testbed import earlier
from testbed import scenario as scenarios
from testbed.scenario import Scenario
from tests.lines import shipped
from tests.surveys.logs import START_S, table


def surveyed(surveyor, data, *options, trips=8):
    truth = msgspec.convert(data | {"survey": {"trips": trips}}, Scenario)
    rows = [
        (number, START_S + 3600 * number + time_s, position_m, trip.names[ap], rss_dbm)
        for number, trip in enumerate(earlier.trips(truth))
        for time_s, position_m, ap, rss_dbm in zip(
            trip.time_s, trip.position_m, trip.ap, trip.rss_dbm, strict=True
        )
        if not np.isnan(rss_dbm)
    ]
    surveyor.add(table("trip,t_s,pos_m,ap,rss_dbm", rows), *options)
    return truth


def fitted(surveyor, *options):
    file = surveyor.folder.parent / "fitted.yaml"
    said = surveyor.cli.json("survey", "fit", surveyor.folder, "--scenario", file, *options)
    return scenarios.load(str(file)), said


@pytest.mark.parametrize(("exponent", "at_1m_dbm", "fixed_db"), [(4, 25, 6), (2.6, -12, 3)])
def test_a_simulated_lines_signal_is_recovered(exponent, at_1m_dbm, fixed_db, surveyor):
    data = shipped("rough-line")
    data["signal"] |= {"exponent": exponent, "rss_at_1m_dbm": at_1m_dbm}
    data["signal"]["fixed_shadowing"] |= {"sigma_db": fixed_db, "seed": 101}
    data["line"]["access_points"][3]["power_db"] = -9
    truth = surveyed(surveyor, data)
    found, said = fitted(surveyor)
    assert found.signal.exponent == pytest.approx(exponent, abs=0.2)
    assert found.signal.fixed_shadowing.sigma_db == pytest.approx(fixed_db, abs=1)
    assert found.signal.varying_shadowing.sigma_db == pytest.approx(3, abs=1)
    assert found.signal.fading == "doppler"
    aps, true_aps = found.line.access_points, truth.line.access_points
    assert [ap.name for ap in aps] == [ap.name for ap in true_aps]
    assert [a.position_m for a in aps] == pytest.approx([a.position_m for a in true_aps], abs=40)
    assert aps[3].power_db == pytest.approx(-9, abs=3)
    assert [s.at_m for s in found.train.stops] == pytest.approx(
        [s.at_m for s in truth.train.stops], abs=20
    )
    assert "signal.exponent" in found.measured
    assert "Measured against modelled" in (surveyor.folder.parent / said["report"]).read_text()


@pytest.mark.slow
def test_it_is_recovered_from_trains_records_too_which_lack_most_misses(surveyor, cli, tmp_path):
    shadows = "--set", "signal.fixed_shadowing.seed=101"
    cli.json("sim", "rough-line", *shadows, "--trips", 4, "--out", tmp_path / "trips")
    cli.json("survey", "add", surveyor.folder, *tmp_path.glob("trips/*/train-1/record"))
    found, _ = fitted(surveyor)
    assert found.signal.exponent == pytest.approx(4, abs=0.2)
    assert found.signal.fixed_shadowing.sigma_db == pytest.approx(6, abs=1)


def test_a_base_gives_what_a_survey_cannot_tell(surveyor):
    truth = surveyed(surveyor, shipped("rough-line"), trips=2)
    found, _ = fitted(surveyor, "--base", "rough-line")
    assert (found.oncoming, found.train) == (truth.oncoming, truth.train)
    assert found.line.wifi_channels == truth.line.wifi_channels


def test_a_ring_is_fitted_round_its_seam(surveyor):
    data = shipped("harsh-line")
    aps = [{"name": f"ap{n}", "position_m": 20 + 500 * n, "channel": 1} for n in range(5)]
    data["line"] |= {"ring": True, "length_m": 2500, "access_points": aps}
    data["train"]["stops"] = []
    surveyed(surveyor, data, "--ring-m", 2500)
    found, _ = fitted(surveyor)
    assert found.line.ring_m == 2500
    assert found.signal.exponent == pytest.approx(data["signal"]["exponent"], abs=0.2)


def test_one_trip_is_fitted_with_a_warning_and_no_held_out_error(surveyor):
    surveyed(surveyor, shipped("open-line"), trips=1)
    found, said = fitted(surveyor)
    assert found.signal.exponent == pytest.approx(4, abs=0.2)
    assert said["held_out"] is None
    assert any("One trip" in each for each in said["scenario_warnings"])


def test_on_recorded_data_the_fit_predicts_other_trips_better_than_each_aps_mean(outside, surveyor):
    surveyor.add(outside("data/feup-vehicle/trips.csv").read_text())
    check = fitted(surveyor)[1]["held_out"]
    assert check["fitted_trips"] == check["other_trips"] == 21
    assert check["error_db"] < check["error_of_ap_means_db"]
    assert check["error_db"] == pytest.approx(check["promised_db"], abs=1)


def test_a_survey_that_is_too_small_is_refused(surveyor, tmp_path):
    surveyor.add(
        table("t_s,pos_m,ap,rssi", [(START_S + n, 20 * n, "a", -60 - n) for n in range(4)])
    )
    file = tmp_path / "fitted.yaml"
    assert str(surveyor.folder) in surveyor.cli.refusal(
        "survey", "fit", surveyor.folder, "--scenario", file
    )
    assert not file.exists()
