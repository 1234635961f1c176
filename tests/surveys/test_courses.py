"""Tracks from feeds and from OpenStreetMap, plane coordinates, and rides that see only a part."""

import json
import math
import random
from itertools import permutations

import pytest

from tests.surveys.logs import START_S, A, degrees, gps_log, notes, skipped, table, true_degrees
from tests.surveys.test_tools import (
    SIGNAL,
    assert_is_the_survey,
    nmea,
    placed,
    when,
    where,
)

RIDE = gps_log([(east_m, 0) for east_m in range(0, 2001, 20)], degrees=true_degrees)
LINE_M = [(0, 0), (700, 0), (1400, 0), (2000, 0)]
OUTLINE_M = [(1300, 40), (1480, 40), (1480, 48), (1300, 48), (1300, 40)]
EDGE_M = [(-20, 45), (140, 45)]
OTHER_LINE_M = [(1000, -900), (1000, 900)]


def lon_lat(points_m):
    return [true_degrees(*point)[::-1] for point in points_m]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def places(points_m):
    return [dict(zip(("lat", "lon"), true_degrees(*point), strict=True)) for point in points_m]


def way(number, points_m, **tags):
    return {"type": "way", "id": number, "geometry": places(points_m), "tags": tags}


def route(ref, *members):
    ways = [way(0, points_m) | {"ref": 0, "role": role} for role, points_m in members]
    return {
        "type": "relation",
        "id": ord(ref),
        "members": ways,
        "tags": {"route": "subway", "ref": ref},
    }


def overpass(*elements):
    return json.dumps({"version": 0.6, "elements": elements})


def shapes(**lines_m):
    rows = [
        (name, *true_degrees(*point), 5 * at)
        for name, points_m in lines_m.items()
        for at, point in enumerate(points_m)
    ]
    random.Random(1).shuffle(rows)
    return table("shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence", rows)


NODES = [{"type": "node", "id": at} | each for at, each in enumerate(places(LINE_M))]
ONE_LINE = {
    "GTFS out of order": shapes(A=LINE_M),
    "a route with its platforms first": geojson(
        feature("MultiLineString", list(map(lon_lat, (EDGE_M, OUTLINE_M, LINE_M[:2], LINE_M[1:]))))
    ),
    "tagged features": geojson(
        feature("Polygon", [lon_lat([(0, 5), (900, 5), (900, 300), (0, 5)])], railway="station"),
        feature("LineString", lon_lat(LINE_M), railway="subway"),
        feature("LineString", lon_lat([(700, 0), (900, 500)]), railway="subway", service="yard"),
    ),
    "Overpass's nodes": overpass(*NODES, {"type": "way", "id": 9, "nodes": [0, 1, 2, 3]}),
    "Overpass's ways": overpass(
        way(1, LINE_M, railway="subway"), way(2, OTHER_LINE_M, highway="a")
    ),
    "Overpass's route": overpass(route("A", ("platform", OTHER_LINE_M), ("", LINE_M))),
    "OSM's XML": "<osm>"
    + "".join('<node id="{id}" lat="{lat}" lon="{lon}"/>'.format(**node) for node in NODES)
    + '<way id="9"><nd ref="0"/><nd ref="1"/><nd ref="3"/><nd ref="77"/></way>'
    + '<relation id="5"><member type="way" ref="9" role=""/><tag k="route" v="subway"/></relation>'
    + "</osm>",
}
TWO_LINES = {
    "GTFS": shapes(B=OTHER_LINE_M, A=LINE_M),
    "Overpass": overpass(route("B", ("", OTHER_LINE_M)), route("A", ("", LINE_M))),
    "GeoJSON": geojson(
        feature("LineString", lon_lat(OTHER_LINE_M), name="B"),
        feature("LineString", lon_lat(LINE_M), name="A"),
    ),
}


@pytest.mark.parametrize("form", ONE_LINE)
def test_a_line_is_taken_from_an_export(form, surveyor):
    done = surveyor.add(RIDE, "--track", surveyor.file(ONE_LINE[form]))
    assert (done["samples"], surveyor.shown()["extent_m"]) == (101, pytest.approx([0, 2000], abs=1))


@pytest.mark.parametrize("form", TWO_LINES)
@pytest.mark.parametrize("option", ["--shape", "--route"])
def test_one_of_several_lines_can_be_chosen(form, option, surveyor):
    track = "--track", surveyor.file(TWO_LINES[form])
    assert "Choose one line with --shape: " in surveyor.refusal(RIDE, *track)
    assert "has no shape C. Choose among: " in surveyor.refusal(RIDE, *track, "--shape", "C")
    surveyor.add(RIDE, *track, option, "A")
    assert surveyor.shown()["extent_m"] == pytest.approx([0, 2000], abs=1)


@pytest.mark.parametrize(
    ("key", "texts"),
    [
        ("km", ("12.3", "14.3")),
        ("km", ("12,3", "14,3")),
        ("chainage", ("12300", "14+300")),
        ("railway:position", ("12.3", "mi:8.88561")),
    ],
)
def test_chainage_may_be_text(key, texts, surveyor):
    marks = [
        feature("Point", point, **{key: text})
        for point, text in zip(lon_lat(LINE_M[::3]), texts, strict=True)
    ]
    track = geojson(feature("LineString", lon_lat(LINE_M)), *marks)
    surveyor.add(RIDE, "--track", surveyor.file(track))
    assert surveyor.shown()["extent_m"] == pytest.approx([12300, 14300], abs=1)


def test_a_curve_is_measured_along_its_arc(surveyor):
    arc_m = [(400 * math.sin(at / 4), 400 * math.cos(at / 4)) for at in range(13)]
    track = table("lat,lon", [true_degrees(*point) for point in arc_m])
    surveyor.add(gps_log(arc_m, every_s=5, degrees=true_degrees), "--track", surveyor.file(track))
    assert surveyor.shown()["extent_m"] == pytest.approx([0, 1200], abs=1)


def test_a_sequence_counts_though_a_space_follows_each_comma(surveyor):
    track = shapes(A=[(at_m, 0) for at_m in range(0, 2001, 100)]).replace(",", ", ")
    surveyor.add(RIDE, "--track", surveyor.file(track))
    assert surveyor.shown()["extent_m"] == pytest.approx([0, 2000], abs=1)


@pytest.mark.parametrize("no_number", [float("nan"), None])
def test_a_point_that_is_no_number_is_refused(no_number, surveyor):
    track = geojson(feature("LineString", [[11, 48], [no_number, 48], [11.02, 48]]))
    assert "nan,48 is not in degrees" in surveyor.refusal(RIDE, "--track", surveyor.file(track))


def test_points_that_an_export_lacks_are_remarked_on(surveyor):
    track = overpass(*NODES[1:], {"type": "way", "id": 9, "nodes": [0, 1, 2, 3]})
    notes = surveyor.add(RIDE, "--track", surveyor.file(track))["notes"]
    assert "lacks 1 of its ways' points" in " ".join(notes)


def test_swapped_coordinates_are_named(surveyor):
    track = geojson(feature("LineString", [[-30, 140], [-30, 140.02]]))
    said = surveyor.refusal(RIDE, "--track", surveyor.file(track))
    assert "in -30,140, latitude and longitude are swapped" in said


@pytest.mark.parametrize(
    ("header", "place", "options"),
    [
        ("x (m),y (m)", lambda m: (0.6 * m, 0.8 * m), ()),
        ("x,y", lambda m: (0, m), ()),
        ("Easting,Northing", lambda m: (4_500_000 + 0.6 * m, 5_249_900 + 0.8 * m), ()),
        ("x_ft,y_ft", lambda m: (0.8 * m / 0.3048, 0.6 * m / 0.3048), ()),
        ("utmX(m),utmY(m)", lambda m: (5e5 + 0.6 * m, 0.8 * m), ("--column", "pos_m=utmX(m)")),
        ("a,b", lambda m: (0.6 * m, 0.8 * m), ("--column", "x=a", "--column", "y=b")),
        ("X,Y", lambda m: degrees(0, m)[::-1], ()),
        ("x (m),y (m)", lambda m: (m, 3), ()),
    ],
    ids=range(8),
)
def test_plane_coordinates_are_a_course(header, place, options, surveyor):
    surveyor.add(placed(header, place), *options)
    assert_is_the_survey(surveyor.shown())


def test_later_rides_on_a_grid_are_measured_along_the_same_track(surveyor):
    def ride(start_s, norths_m):
        return table(
            "t_s,x,y,ap,rssi", [(start_s + at, 70, y, A, -60) for at, y in enumerate(norths_m)]
        )

    done = surveyor.add(ride(0, range(5_249_000, 5_250_400, 20)))
    assert "position 0 is at x 70, y 5249000" in notes(done)
    surveyor.add(ride(999, range(5_250_380, 5_249_900, -20)))
    assert surveyor.trips()[1].about.extent_m == pytest.approx((920, 1380), abs=1)


def bend(along_m):
    """500 m east, a quarter circle of 600 m, 500 m north, and the same curve back to the east."""
    radius_m, steps = 600 / (math.pi / 2), range(0, along_m, 5)
    headings = [(min(max(m - 500, 0), 600) - min(max(m - 1600, 0), 600)) / radius_m for m in steps]
    return 5 * sum(map(math.cos, headings)), 5 * sum(map(math.sin, headings))


def ride_without(low_m, high_m, start_s):
    rows = [
        (start_s + m / 20, *degrees(*bend(m)), A, -50 - m % 23)
        for m in range(0, 2701, 20)
        if not low_m < m < high_m
    ]
    return table("time,lat,lon,ap,rssi", rows)


PARTLY_SEEN = [ride_without(440, 1160, START_S), ride_without(1540, 2260, START_S + 900)]


@pytest.mark.parametrize("order", list(permutations(range(2))))
def test_the_track_is_the_same_in_whichever_order_the_rides_are_given(order, surveyor):
    files = [surveyor.file(PARTLY_SEEN[at]) for at in order]
    done = surveyor.cli.json("survey", "add", surveyor.folder, *files)
    assert (done["added"], done["skipped"]) == (2, [])
    assert surveyor.shown()["extent_m"] == pytest.approx([0, 2700], abs=10)


def test_a_later_import_fills_the_track_and_moves_no_position(surveyor):
    surveyor.add(PARTLY_SEEN[0])
    extent_m = surveyor.shown()["extent_m"]
    done = surveyor.add(PARTLY_SEEN[1])
    assert (done["skipped"], "Positions stay as they were" in notes(done)) == ([], True)
    assert surveyor.shown()["extent_m"] == pytest.approx(extent_m, abs=1)


@pytest.mark.parametrize("short_by_m", [55, 80])
def test_a_narrow_lap_that_only_nears_its_start_is_one_trip(short_by_m, surveyor):
    corners = [(m, 0) for m in range(0, 300, 5)] + [(300, m) for m in range(0, 85, 5)]
    corners += [(m, 85) for m in range(300, 0, -5)] + [
        (0, m) for m in range(85, short_by_m - 1, -5)
    ]
    done = surveyor.add(gps_log(corners, every_s=3))
    assert (done["added"], done["skipped"]) == (1, [])
    assert "If it is a ring, import it into a new store with --ring-m 7" in notes(done)


@pytest.mark.parametrize(("column", "poor", "good"), [("AccuracyMeters", 50, 4), ("hdop", 12, 0.9)])
def test_fixes_that_the_receiver_doubts_make_no_trips(column, poor, good, surveyor):
    wander_m = [0, 40, 90, 150, 110, 50, 10, 70, 140, 90, 30]
    rows = [(15 * at, *degrees(m, 0), poor if m > 20 else good) for at, m in enumerate(wander_m)]
    rows += [(170 + at, *degrees(15 * at, 0), good) for at in range(60)]
    done = surveyor.add(table(f"t_s,lat,lon,{column},ap,rssi", [(*row, A, -60) for row in rows]))
    assert (done["added"], skipped(done)["an inaccurate fix"]) == (1, 9)


def gpx(point=lambda at: ""):
    points = (
        '<trkpt lat="{}" lon="{}"><time>{}</time>{}</trkpt>'.format(
            *where(at), when(at, "%FT%TZ"), point(at)
        )
        for at in range(16)
    )
    return f"<gpx><trk><trkseg>{''.join(points)}</trkseg></trk></gpx>"


@pytest.mark.parametrize(
    "log",
    [
        gpx(lambda at: f"<hdop>{20 if at == 7 else 1}</hdop>"),
        nmea("GNGGA,{clock},{fix},1,11,0.9,12.0,M,30.0,M,,")
        + "$GNGGA,100007.00,6000.000,N,01000.000,E,1,03,20.0,12.0,M,30.0,M,,\r\n",
    ],
    ids=["GPX", "NMEA"],
)
def test_so_do_those_of_a_position_log(log, surveyor):
    assert "an inaccurate fix" in skipped(surveyor.add(SIGNAL, "--positions", surveyor.file(log)))
    assert_is_the_survey(surveyor.shown())


def test_a_gpx_file_that_was_never_closed_is_read(surveyor):
    log = gpx().removesuffix("</trkseg></trk></gpx>") + '<trkpt lat="60.0'
    assert "cut short" in notes(surveyor.add(SIGNAL, "--positions", surveyor.file(log)))
    assert_is_the_survey(surveyor.shown())
