"""Tracks from features with properties, as GeoJSON and OpenStreetMap have them."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from surveys.log import Drawing, Options, Remarks
from surveys.readers import units
from surveys.readers.choosing import choice_of_shape
from surveys.readers.columns import recognise
from surveys.readers.drawings import Mark, Point, drawing_of
from surveys.readers.source import Source
from userfiles.errors import InputError

_NAMES = ("shape_id", "ref", "name", "route_id", "@id", "id")
"""The properties that --shape may give."""
_MILESTONES = ("railway:position:exact", "railway:position", "pk")
"""In km, unless they begin with `mi:`."""
_NOT_A_TRACK = {"platform", "platform_edge", "station", "stop_area", "subway_entrance"}
_BESIDE_THE_LINE = {"yard", "siding", "crossover", "spur"}
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")


@dataclass(frozen=True)
class Feature:
    properties: dict[str, Any]
    lines: list[list[Point]] = field(default_factory=list)
    point: Point | None = None

    @property
    def names(self) -> list[str]:
        return [str(self.properties[key]) for key in _NAMES if self.properties.get(key) is not None]

    @property
    def is_track(self) -> bool:
        kinds = {str(self.properties.get(key)) for key in ("railway", "public_transport")}
        is_beside = str(self.properties.get("service")) in _BESIDE_THE_LINE
        return bool(self.lines) and not (kinds & _NOT_A_TRACK or is_beside)


def read_geojson(source: Source, options: Options, remarks: Remarks) -> Drawing:
    try:
        return drawing(list(_features(json.loads(source.text()), {})), source, options, remarks)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f"not a whole GeoJSON file ({error}). Export it again.") from None


def drawing(features: list[Feature], source: Source, options: Options, remarks: Remarks) -> Drawing:
    tracks = [each for each in features if each.is_track]
    if others := sum(bool(each.lines) for each in features) - len(tracks):
        remarks.note(source.path, f"{others} platforms, stations and sidings are left out.")
    names = list(dict.fromkeys(name for each in tracks for name in each.names))
    if chosen := choice_of_shape(names, options):
        tracks = [each for each in tracks if chosen in each.names]
    lines = [line for each in tracks for line in each.lines]
    if any(_chainage_m(each.properties, options) is not None for each in tracks):
        remarks.note(source.path, "a line's chainage is ignored. Give it on points.")
    marks: list[Mark] = [(point, point[3]) for line in lines for point in line if len(point) > 3]
    marks += [
        (each.point, _chainage_m(each.properties, options)) for each in features if each.point
    ]
    shapes = [" or ".join(each.names[:2]) for each in tracks if each.names]
    return replace(drawing_of(lines, marks), shapes=list(dict.fromkeys(shapes)))


def _features(node: Any, properties: dict[str, Any]) -> Iterator[Feature]:
    properties = node.get("properties") or properties
    properties = properties | (tags if isinstance(tags := properties.get("tags"), dict) else {})
    match node.get("type"), node.get("coordinates"):
        case "Point", list(point):
            yield Feature(properties, point=point)
        case "LineString", list(line):
            yield Feature(properties, [line])
        case "MultiLineString" | "Polygon", list(lines):
            yield Feature(properties, lines)
    for child in (*node.get("features", ()), *node.get("geometries", ()), node.get("geometry")):
        if child:
            yield from _features(child, properties)


def _chainage_m(properties: dict[str, Any], options: Options) -> float | None:
    keys = list(properties)
    roles = recognise(keys, options.columns)
    is_a_milestone = properties.get("railway") == "milestone"
    sizes_m = {key: 1000.0 for key in _MILESTONES if key in properties}
    for role, size_m in (("pos_m", 1000.0 if is_a_milestone else 1.0), ("pos_km", 1000.0)):
        for key in (keys[at] for at in roles.get(role, ())):
            sizes_m.setdefault(key, units.in_header(key, units.METRES)[1] or size_m)
    for key, size_m in sizes_m.items():
        text = re.sub(r"^mi:(.*)", r"\1mi", str(properties[key]).strip())
        if _NUMBER.fullmatch(text):
            return float(text.replace(",", ".")) * size_m
        return units.chainage_m(text)
    return units.chainage_m(str(properties.get("name", "")))
