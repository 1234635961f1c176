from itertools import pairwise, permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.maps import chain
from policies.maps.map_file import MAP_FILE
from policies.maps.profile import ApProfile, LineProfile
from tests.surveys.logs import PUBLISHED, plain, published_rows


@pytest.fixture
def store(cli, write, tmp_path):
    def make(rows):
        cli.json("survey", "add", tmp_path / "store", write(plain(rows), "survey.csv"))
        return tmp_path / "store"

    return make


def steps(found):
    return [(step["ap"], step["from_m"]) for step in found["chain"]]


def test_the_published_map_comes_out_of_the_synthetic_survey(store, cli):
    found = cli.json("map", store(published_rows()))
    assert steps(found) == list(zip(PUBLISHED, [0, 220, 660, 1010, 1110, 1560, 2170], strict=True))
    assert (found["coverage"]["AP83"], found["gaps"]) == ([160, 720], [])


def test_each_direction_has_its_own_map_and_the_file_holds_both(store, cli, tmp_path):
    both = store([*published_rows(), *published_rows("b", down=True)])
    down = cli.json("map", both, "--direction", "down")
    assert steps(down)[:3] == [("AP82", 2400), ("AP69", 2160), ("AP65", 1560)]
    cli.json("map", both, "-o", tmp_path / "line.map")
    assert list(MAP_FILE.load(tmp_path / "line.map").profiles) == ["up", "down"]
    assert cli.json("check", tmp_path / "line.map")["kind"] == "map"


def test_a_gap_is_named_and_the_rest_is_planned(store, cli):
    found = cli.json("map", store(published_rows()), "--exclude", "AP69", status=1)
    assert found["gaps"] == [[1620, 2110]]
    assert [ap for ap, _ in steps(found)] == [ap for ap in PUBLISHED if ap != "AP69"]


def test_options_narrow_the_line_and_tighten_the_rules(store, cli):
    surveyed = store(published_rows())
    assert steps(cli.json("map", surveyed, "--from-m", 300, "--to-m", 900)) == [
        ("AP83", 300),
        ("AP62", 660),
    ]
    assert [160, 280] in cli.json("map", surveyed, "--overlap-m", 130, status=1)["gaps"]
    assert cli.json("map", surveyed, "--two-aps", status=1)["gaps"][:2] == [[0, 160], [280, 600]]
    assert "no trip with positions going down" in cli.refusal(
        "map", surveyed, "--direction", "down"
    )
    assert "no AP AP1 to exclude" in cli.refusal("map", surveyed, "--exclude", "AP1")


@pytest.mark.parametrize(("missed", "covered"), [(1, True), (2, False)])
def test_an_ap_absent_from_a_tenth_of_the_scans_does_not_cover(missed, covered, store, cli):
    rows = [("a", t, t / 4, "always", -60) for t in range(20)]
    rows += [("a", t, t / 4, "patchy", -50) for t in range(missed, 20)]
    assert ("patchy" in cli.json("map", store(rows))["coverage"]) == covered


def profile(spans, length):
    aps = {f"ap{n}": ApProfile(0, [], [], [], span) for n, span in enumerate(spans)}
    return LineProfile("up", 10.0, -70.0, (0, length), aps, 0)


def brute_force(spans, length, overlap):
    """Every unbroken chain, best first."""
    found = []
    for size in range(1, len(spans) + 1):
        for order in permutations(range(len(spans)), size):
            steps = list(pairwise(spans[n] for n in order))
            shared = [a[1] - b[0] for a, b in steps]
            whole = spans[order[0]][0] == 0 and spans[order[-1]][1] == length
            if (
                whole
                and all(b[0] > a[0] and b[1] > a[1] for a, b in steps)
                and min(shared, default=overlap) >= overlap
            ):
                found.append(
                    (size, -min(shared, default=0), -sum(shared), [f"ap{n}" for n in order])
                )
    return sorted(found)


SPAN = st.tuples(st.integers(-3, 14), st.integers(4, 10)).map(
    lambda s: (max(s[0], 0), min(sum(s), 16))
)


@settings(max_examples=500, derandomize=True, deadline=None)
@given(st.lists(SPAN, min_size=1, max_size=6), st.integers(0, 3))
def test_the_chain_is_the_one_that_brute_force_finds(spans, overlap):
    plan, chains = chain.plan(profile(spans, 16), overlap * 10), brute_force(spans, 16, overlap)
    assert bool(plan.gaps) == (not chains)
    if chains:
        assert [step.ap for step in plan.chain] == chains[0][3]
        other = chain.plan(profile(spans, 16), overlap * 10, variant=1)
        assert [step.ap for step in other.chain] in [c[3] for c in chains if c[0] == chains[0][0]]
    assert all(a.from_m < b.from_m for a, b in pairwise(plan.chain))


def test_consecutive_variants_share_as_few_aps_as_they_can():
    twins = profile([(0, 10), (0, 9), (6, 20), (7, 20)], 20)
    aps = [[step.ap for step in chain.plan(twins, 20, variant=n).chain] for n in range(3)]
    assert aps[:2] == [["ap0", "ap2"], ["ap1", "ap3"]]
    assert aps[2] != aps[1]
