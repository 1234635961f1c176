"""Tracks as people have them, and rings and branches in a store."""

import io
import json
import zipfile

import numpy as np
import pytest

from policies.maps.map_file import MAP_FILE
from tests.surveys.logs import START_S, A, degrees, gps_log, notes, table, true_degrees

CORNERS = [true_degrees(*point) for point in ((0, 0), (0, 300), (0, 600), (400, 600), (800, 600))]
RIDE = gps_log(
    [(max(at_m - 600, 0), min(at_m, 600)) for at_m in range(0, 1401, 20)], degrees=true_degrees
)
SHUFFLED = [CORNERS[1:3], CORNERS[:2:-1], CORNERS[:2], CORNERS[2:4]]


def gpx(pieces, extra=""):
    parts = ("".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lat, lon in each) for each in pieces)
    return f"<gpx>{extra}<trk><trkseg>{'</trkseg><trkseg>'.join(parts)}</trkseg></trk></gpx>"


def kml(pieces, extra=""):
    lines = (" ".join(f"{lon},{lat},0" for lat, lon in each) for each in pieces)
    marks = (
        f"<Placemark><LineString><coordinates>{x}</coordinates></LineString></Placemark>"
        for x in lines
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2">{"".join(marks)}{extra}</kml>'


def geojson(pieces, *features):
    lines = {"type": "MultiLineString", "coordinates": [[p[::-1] for p in each] for each in pieces]}
    return json.dumps({"type": "FeatureCollection", "features": [{"geometry": lines}, *features]})


def zipped(name, text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(name, text)
    return packed.getvalue()


LAT, LON = CORNERS[1]
TRACKS = {
    "GPX in pieces": (gpx(SHUFFLED), 0, 1),
    "KML in pieces": (kml(SHUFFLED), 0, 1),
    "KMZ": (zipped("doc.kml", kml([CORNERS])), 0, 1),
    "GeoJSON in pieces": (geojson(SHUFFLED), 0, 1),
    "a table in pieces": (
        table("piece,lat,lon", [(n, *p) for n, each in enumerate(SHUFFLED) for p in each]),
        0,
        1,
    ),
    "a ride out and back": (gpx([CORNERS + CORNERS[::-1]]), 0, 1),
    "both rails": (gpx([CORNERS, [(lat + 4e-5, lon - 8e-5) for lat, lon in CORNERS]]), 0, 1),
    "chainage": (
        table(
            "lat,lon,km",
            [(*p, km) for p, km in zip(CORNERS, (12, "", 12.6, "", 13.4), strict=True)],
        ),
        12000,
        1,
    ),
    "falling chainage": (
        table(
            "lat,lon,chainage",
            [(*CORNERS[0], "5+000"), *((*p, "") for p in CORNERS[1:-1]), (*CORNERS[-1], "3+600")],
        ),
        5000,
        -1,
    ),
    "a waypoint": (
        gpx([CORNERS], f'<wpt lat="{LAT}" lon="{LON}"><name>km 7.3</name></wpt>'),
        7000,
        1,
    ),
    "a placemark": (
        kml(
            [CORNERS],
            f"<Placemark><name>2+300</name><Point><coordinates>{LON},{LAT}</coordinates></Point></Placemark>",
        ),
        2000,
        1,
    ),
    "a point's property": (
        geojson(
            [CORNERS],
            {"geometry": {"type": "Point", "coordinates": [LON, LAT]}, "properties": {"km": 1.3}},
        ),
        1000,
        1,
    ),
}


@pytest.mark.parametrize("form", TRACKS)
def test_a_track_gives_positions_whatever_its_form(form, surveyor):
    track, start_m, sign = TRACKS[form]
    for _ in range(2):
        surveyor.add(RIDE, "--track", surveyor.file(track))
    [trip] = surveyor.trips()
    np.testing.assert_allclose(
        trip.samples().position_m, start_m + sign * np.arange(0, 1401, 20), atol=2
    )


@pytest.mark.parametrize(
    ("track", "cause"),
    [
        (gpx([CORNERS, [CORNERS[1], degrees(-500, 400)]]), "forks"),
        (gpx([CORNERS, [degrees(9000, 0), degrees(9500, 0)]]), "breaks off"),
        (table("lat,lon,chainage", [(*CORNERS[0], 12), (*CORNERS[2], 12.6)]), "Name the unit"),
        (geojson([[(175134, 156757), (175234, 156757)]]), "WGS 84"),
        (kml([]), "holds no line"),
    ],
    ids=range(5),
)
def test_a_track_that_cannot_be_right_is_refused(track, cause, surveyor):
    assert cause in surveyor.refusal(RIDE, "--track", surveyor.file(track))
    assert not surveyor.folder.exists()


def test_a_later_ride_lengthens_the_track_and_moves_no_position(surveyor):
    surveyor.add(gps_log([(0, north_m) for north_m in range(0, 601, 20)], start_s=START_S - 900))
    assert surveyor.add(RIDE)["skipped"] == []
    np.testing.assert_allclose(
        surveyor.trips()[1].samples().position_m, range(0, 1401, 20), atol=25
    )


RING_M = 2400


def on_the_ring(along_m):
    angle, radius_m = 2 * np.pi * np.asarray(along_m) / RING_M, RING_M / 2 / np.pi
    return radius_m * np.column_stack([np.sin(angle), 1 - np.cos(angle)])


def ring_log(along_m, by_gps=False):
    """Four APs, of which one stands at the seam."""
    rows = []
    for at, (at_m, point) in enumerate(zip(along_m, on_the_ring(along_m), strict=True)):
        for ap in range(4):
            away_m = abs((at_m - 600 * ap + RING_M / 2) % RING_M - RING_M / 2)
            place = degrees(*point) if by_gps else (at_m % RING_M,)
            rows += [(START_S + at / 2, *place, f"ap{ap}", round(-40 - away_m / 15))] * int(
                away_m < 600
            )
    return table(f"time,{'lat,lon' if by_gps else 'pos_m'},ap,rssi", rows)


@pytest.mark.parametrize("heading", [1, -1])
@pytest.mark.parametrize("how", ["wrapping", "--ring-m", "GPS", "--track"])
def test_a_ring_has_a_length_and_a_map_without_a_seam(how, heading, surveyor, cli, tmp_path):
    track = table("lat,lon", [degrees(*point) for point in on_the_ring(range(0, RING_M + 1, 40))])
    options = {"--ring-m": (how, RING_M), "--track": (how, surveyor.file(track))}.get(how, ())
    along_m = 703 + heading * np.arange(0, 3 * RING_M, 7)
    done = surveyor.add(ring_log(along_m, by_gps=how in ("GPS", "--track")), *options)
    [route] = surveyor.shown()["routes"].values()
    assert (done["skipped"], len(route["trips_by_direction"])) == ([], 1)
    assert route["ring_m"] == pytest.approx(RING_M, rel=0.01)
    assert done["added"] == (4 if how == "wrapping" else 3)
    found = cli.json("map", surveyor.folder, "-o", tmp_path / "ring.map")
    assert (sorted(step["ap"] for step in found["chain"]), found["gaps"]) == (
        ["ap0", "ap1", "ap2", "ap3"],
        [],
    )
    assert json.loads((tmp_path / "ring.map").read_text())["version"] == 2
    assert "no gaps" in cli.json("report", surveyor.folder, "-o", tmp_path / "r.html")["verdict"]
    assert cli.json("survey", "fit", surveyor.folder, "-o", tmp_path / "model.yaml")["counts"]


def test_a_ring_has_one_length(surveyor):
    surveyor.add(ring_log(np.arange(0, 2000, 10)), "--ring-m", RING_M)
    assert "ring of 2400 m, not 3000" in surveyor.refusal(RIDE, "--ring-m", 3000)


def test_an_odometer_that_is_reset_makes_no_ring(surveyor):
    rows = [(at, 20 * (at % 50), f"ap{at % 50 // 20}", -60) for at in range(100)]
    done = surveyor.add(table("t_s,pos_m,ap,rssi", rows))
    assert ("--ring-m" in notes(done), "routes" in surveyor.shown(), done["added"]) == (
        True,
        False,
        2,
    )


def arm(name, hour, by_gps):
    """Both arms share 800 m. The spur then leaves at 8 degrees."""
    points_m = [(max(m - 800, 0) * 0.14 * (name == "spur"), m) for m in range(5, 2000, 10)]
    rows = []
    for at, (east_m, north_m) in enumerate(points_m):
        aps = ["trunk"] * (north_m < 1000) + [name] * (north_m > 850)
        place = degrees(east_m, north_m) if by_gps else (north_m,)
        rows += [(START_S + 3600 * hour + at / 2, *place, ap, -50 - at % 9) for ap in aps]
    return table(f"time,{'lat,lon' if by_gps else 'pos_m'},ap,rssi", rows)


@pytest.mark.parametrize("by_gps", [True, False])
@pytest.mark.parametrize("how", ["named", "one by one", "in one file"])
def test_a_branch_is_never_laid_on_the_main_line(how, by_gps, surveyor, cli, tmp_path):
    logs = [arm(name, hour, by_gps) for hour, name in enumerate(["main", "spur", "main", "spur"])]
    for at, log in enumerate(["".join(logs)] if how == "in one file" else logs):
        name = "spur" if at % 2 or how == "in one file" else "main"
        done = surveyor.add(log, *("--route", name) * (how == "named"), name=f"{name}.csv")
        assert done["skipped"] == []
    assert [trip.about.route for trip in surveyor.trips()] == ["main", "spur"] * 2
    found = cli.json(
        "map",
        surveyor.folder,
        "--segment-m",
        20,
        "--from-m",
        20,
        "--to-m",
        1960,
        "-o",
        tmp_path / "line.map",
    )["routes"]
    assert {name: [s["ap"] for s in found[name]["chain"]] for name in found} == {
        name: ["trunk", name] for name in ("main", "spur")
    }
    assert found["spur"]["coverage"]["trunk"] == pytest.approx(
        found["main"]["coverage"]["trunk"], abs=20
    )
    assert list(MAP_FILE.load(tmp_path / "line.map").by_route()) == ["main", "spur"]


def test_a_ride_that_leaves_its_named_route_is_left_out_there(surveyor, cli):
    surveyor.add(arm("main", 0, True))
    done = surveyor.add(arm("spur", 1, True), "--route", "main")
    assert "leaves the track of main" in notes(done)
    assert "spur" not in surveyor.shown()["access_points"]


def test_a_receiver_that_drifts_off_at_the_end_makes_no_route(surveyor):
    surveyor.add(arm("main", 0, True))
    surveyor.add(arm("spur", 1, True).replace("spur", "main"))
    assert "routes" not in surveyor.shown()


def test_nor_does_an_ap_that_was_replaced(surveyor):
    for hour, name in enumerate(("old", "new")):
        aps = ["first", name, "last"]
        rows = [(START_S + 3600 * hour + at, 20 * at, aps[at // 30], -60) for at in range(90)]
        surveyor.add(table("t_s,pos_m,ap,rssi", rows))
    assert "routes" not in surveyor.shown()


def test_a_ride_on_another_line_is_refused(surveyor):
    surveyor.add(RIDE)
    far = gps_log([(50_000, north_m) for north_m in range(0, 600, 20)], start_s=START_S + 900)
    assert "--route" in surveyor.refusal(far)
    assert surveyor.add(far, "--route", "7")["added"] == 1


def test_a_column_may_name_the_route(surveyor):
    rows = [(route, at, 20 * (at % 40), A, -60) for at in range(80) for route in ["NS"[at // 40]]]
    surveyor.add(table("route,t_s,pos_m,ap,rssi", rows))
    assert list(surveyor.shown()["routes"]) == ["N", "S"]


def test_what_was_made_of_each_file_is_shown_and_drawn(surveyor, cli, tmp_path):
    surveyor.add(RIDE + f"{START_S + 99},0,0,{A},-60\n", name="monday.csv")
    shown = cli.run("survey", "show", surveyor.folder).output
    for said in (
        "monday.csv: a table; trips: 1 up from 0 m",
        "rss_dbm from rssi",
        "1 rows: no GPS fix",
    ):
        assert said in shown
    cli.json("report", surveyor.folder, "-o", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert ("The track" in page, page.count("monday-1, up"), "1 rows: no GPS fix" in page) == (
        True,
        2,
        True,
    )
