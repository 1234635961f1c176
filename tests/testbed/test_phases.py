from msgspec.structs import astuple

from testbed.lab import phases


def test_a_seed_fixes_every_phase_and_another_seed_moves_them_all():
    first, again, other = (phases.drawn(seed, 2, 0.05) for seed in (1, 1, 2))
    assert first == again
    assert all(one != two for one, two in zip(astuple(first), astuple(other), strict=True))


def test_the_seeds_try_the_whole_of_each_cycle():
    drawn = [phases.drawn(seed, 1, 0.05) for seed in range(100)]
    for tenths in (
        {int(10 * each.line_s / phases.BEACON_S) for each in drawn},
        {int(10 * each.traffic_s[0] / 0.05) for each in drawn},
        {int(10 * each.trains_s[0] / 0.05) % 10 for each in drawn},
    ):
        assert tenths == set(range(10))
