"""Synthetic surveys for tests."""

HEADER = "trip,t_s,pos_m,ap,rss_dbm\n"
PUBLISHED = ["AP58", "AP83", "AP62", "AP64", "AP65", "AP69", "AP82"]
PUBLISHED_M = [0, 223, 662, 1005, 1109, 1559, 2165, 2400]


def plain(rows):
    return HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows)


def published_rows(trip="a", down=False, start_s=0, weaker=None):
    """Each AP peaks midway between its published handovers. `weaker` gives dB off by AP."""
    centres_m = list(range(5, 2400, 10))
    for step, x in enumerate(centres_m[::-1] if down else centres_m):
        for k, ap in enumerate(PUBLISHED):
            rss_dbm = -64 + 0.1 * min(x - PUBLISHED_M[k], PUBLISHED_M[k + 1] - x)
            if rss_dbm > -95:
                yield trip, start_s + step / 2, x, ap, round(rss_dbm - (weaker or {}).get(ap, 0), 1)
