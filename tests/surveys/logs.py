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


START_S = 1773482400  # 2026-03-14 10:00:00 UTC
DEGREE_M = 111_195
A, B = "02:00:00:00:0a:01", "02:00:00:00:0a:02"


def table(header, rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in (header.split(","), *rows))


def degrees(east_m, north_m):
    """At 60 degrees north, where one of longitude is half as long."""
    return round(60 + north_m / DEGREE_M, 7), round(10 + 2 * east_m / DEGREE_M, 7)


def true_degrees(east_m, north_m):
    """The same on WGS 84's ellipsoid, on which a track that is given is measured."""
    return round(60 + north_m / 111_412, 7), round(10 + east_m / 55_800, 7)


def gps_log(points_m, every_s=1, start_s=START_S, ap=lambda east_m, north_m: A, degrees=degrees):
    """A row for each point, with a signal that tells the rows apart."""
    rows = [
        (start_s + at * every_s, *degrees(*point), ap(*point), -50 - at % 23)
        for at, point in enumerate(points_m)
    ]
    return table("time,lat,lon,ap,rssi", rows)


def skipped(done):
    return {entry["reason"]: entry["rows"] for entry in done["skipped"]}


def notes(done):
    return " ".join(done["notes"])
