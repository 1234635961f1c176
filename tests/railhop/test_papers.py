import pytest

from railhop.papers import cross_layer, sctp_smdp
from railhop.papers.ridden import is_clearly_lowest


@pytest.mark.slow
@pytest.mark.thorough
def test_every_paper_gets_computed_verdicts_and_figures(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sctp_smdp, "_TRIPS", 3)
    monkeypatch.setattr(cross_layer, "_TRIPS", 6)  # Policies tie if no authority is ever stale.
    claims = cli.json("papers", "--out", tmp_path)["claims"]
    verdicts = {claim["claim"]: claim["holds"] for claim in claims}
    assert {claim["model"] for claim in claims} == set("ABCD")
    assert verdicts["Multi-path time falls with K"] is True
    assert verdicts["Best-SNR ping-pongs"] is False
    assert verdicts["The full policy earns most, for every K and phi"] is False
    driven = next(claim for claim in claims if "H2 norm of three" in claim["claim"])
    assert len({each.split()[1] for each in driven["measured"].split(", ")}) == 3
    assert len(list(tmp_path.glob("*.png"))) == 6


def test_one_paper_is_done_alone_and_shows_its_progress(cli, tmp_path, monkeypatch):
    def run(out, progress):
        progress("Solving", 0.0)
        return []

    monkeypatch.setattr(cross_layer, "run", run)
    done = cli.run("papers", "c", "--out", tmp_path)
    assert "Paper C: Solving" in done.stderr
    assert "Paper A" not in done.stderr
    assert "paper A" in cli.refusal("papers", "C", "--lab", "--out", tmp_path)


@pytest.mark.parametrize(
    ("theirs", "is_lowest"), [([2, 6, 11], True), ([1, 5, 9], False), ([0, 12, 9], False)]
)
def test_only_a_lead_beyond_the_trips_scatter_counts(theirs, is_lowest):
    assert is_clearly_lowest("ours", {"ours": [1, 5, 9], "theirs": theirs}) == is_lowest
