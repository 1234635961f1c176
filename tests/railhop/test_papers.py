import pytest


@pytest.mark.slow
def test_every_paper_gets_computed_verdicts_and_figures(cli, tmp_path):
    claims = cli.json("papers", "--out", tmp_path)["claims"]
    verdicts = {claim["claim"]: claim["holds"] for claim in claims}
    assert {claim["model"] for claim in claims} == set("ABCD")
    assert verdicts["Multi-path time falls with K"] is True
    assert verdicts["Best-SNR ping-pongs"] is False
    assert len(list(tmp_path.glob("*.png"))) == 7
