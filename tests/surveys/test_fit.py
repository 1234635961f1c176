import numpy as np
import polars as pl
import pytest
import yaml

from policies.parameters.channel import Levels, Transitions

KNOWN = Transitions()


def drawn(trips, every):
    """Cell runs of 540 epochs: one AP behind from level 4, and one ahead from level 1."""
    random, parts = np.random.default_rng(5), []
    for ap, matrix, start in (("old", KNOWN.behind, 3), ("new", KNOWN.ahead, 0)):
        level, cumulative = np.full(trips, start), np.cumsum(matrix, axis=1)
        for epoch in range(540):
            if epoch % every == 0:
                row = {"t_s": epoch * 0.05, "pos_m": epoch * 600 / 540, "ap": ap}
                rss_dbm = np.array(Levels().snr_db)[level] - 100
                parts.append(pl.DataFrame({"trip": np.arange(trips), **row, "rss_dbm": rss_dbm}))
            level = (random.random(trips)[:, None] > cumulative[level]).sum(axis=1).clip(max=3)
    return pl.concat(parts)


def fitted(table, cli, tmp_path):
    table.write_csv(tmp_path / "log.csv")
    cli.json("survey", "add", tmp_path / "store", tmp_path / "log.csv")
    found = cli.json(
        "survey", "fit", tmp_path / "store", "--noise-dbm", -100, "-o", tmp_path / "m.yaml"
    )
    return yaml.safe_load((tmp_path / "m.yaml").read_text())["transitions"], found["warnings"]


@pytest.mark.parametrize("every", [1, 4])
def test_fitted_matrices_are_within_a_hundredth_whatever_the_logs_rate(every, cli, tmp_path):
    matrices, _ = fitted(drawn(300, every), cli, tmp_path)
    np.testing.assert_allclose(matrices["behind"], KNOWN.behind, atol=0.01)
    np.testing.assert_allclose(matrices["ahead"], KNOWN.ahead, atol=0.01)


def test_a_short_survey_warns_and_still_gives_a_model_that_solves(cli, tmp_path):
    _, warnings = fitted(drawn(2, 20), cli, tmp_path)
    assert any("too few samples" in warning for warning in warnings)
    assert any("1 s apart" in warning for warning in warnings)
    assert cli.json("policy", "solve", tmp_path / "m.yaml", "-o", tmp_path / "t")["states"] == 1536
