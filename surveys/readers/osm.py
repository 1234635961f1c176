"""Tracks in OpenStreetMap's own formats: its XML, and the JSON of Overpass."""

import json
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from surveys.log import Drawing, Options, Remarks
from surveys.readers import features
from surveys.readers.drawings import Point
from surveys.readers.features import Feature
from surveys.readers.source import Source
from userfiles.errors import InputError

Element = dict[str, Any]
"""A node, a way or a relation, as Overpass's JSON has it."""

_TRACK_ROLES = ("", "forward", "backward")
"""Of a route's members. The others are its stops and platforms."""
_RAIL_ROUTES = ("subway", "train", "light_rail", "tram", "monorail", "railway", "tracks")
_FAULTS = ValueError, TypeError, KeyError, AttributeError, RecursionError


def read_json(source: Source, options: Options, remarks: Remarks) -> Drawing:
    try:
        return _drawing(json.loads(source.text())["elements"], source, options, remarks)
    except _FAULTS as error:
        raise InputError(f"not a whole answer of Overpass ({error}). Export it again.") from None


def read_xml(source: Source, options: Options, remarks: Remarks) -> Drawing:
    try:
        root = ElementTree.fromstring(source.text().lstrip())
        return _drawing(list(map(_element_of, root)), source, options, remarks)
    except (ElementTree.ParseError, *_FAULTS) as error:
        raise InputError(f"not a whole OSM file ({error}). Export it again.") from None


def _element_of(xml: ElementTree.Element) -> Element:
    steps = [each.attrib for each in xml.iterfind("nd")]
    return (
        {"type": xml.tag}
        | xml.attrib
        | {
            "tags": {tag.get("k"): tag.get("v") for tag in xml.iterfind("tag")},
            "nodes": [each["ref"] for each in steps if "ref" in each],
            "geometry": [each for each in steps if "lat" in each],
            "members": list(map(_element_of, xml.iterfind("member"))),
        }
    )


def _drawing(
    elements: list[Element], source: Source, options: Options, remarks: Remarks
) -> Drawing:
    found = list(_features(elements))
    if not any(each.lines for each in found):
        raise InputError("holds no railway with its places. End the query with `out geom;`.")
    if lacking := _lacking_points(elements):
        remarks.note(source.path, f"it lacks {lacking} of its ways' points, which are left out.")
    return features.drawing(found, source, options, remarks)


def _lacking_points(elements: list[Element]) -> int:
    """A track that has lost an end has another origin."""
    placed = {each["id"] for each in elements if each["type"] == "node" and "lat" in each}
    ways = [each for each in elements if each["type"] == "way"]
    drawn = {way["id"] for way in ways if way.get("geometry")}
    named = {node for way in ways if way["id"] not in drawn for node in way.get("nodes", ())}
    return len(named - placed)


def _features(elements: list[Element]) -> Iterator[Feature]:
    """The routes, or in a file with none, the railway's ways."""
    by_type: dict[str, dict[Any, Element]] = {"node": {}, "way": {}, "relation": {}}
    for each in elements:
        if (known := by_type.get(each["type"])) is not None:  # Overpass may list one twice.
            known[each["id"]] = known.get(each["id"], {}) | {k: v for k, v in each.items() if v}
    nodes, ways, relations = by_type.values()
    routes = [each for each in relations.values() if _tags(each).get("route") in _RAIL_ROUTES]
    for route in routes:
        members = [each for each in route.get("members", ()) if each["type"] == "way"]
        tracks = [each for each in members if each.get("role", "") in _TRACK_ROLES]
        lines = [_line(each, nodes) or _line(ways.get(each["ref"], {}), nodes) for each in tracks]
        yield Feature(_tags(route) | {"id": route["id"]}, list(filter(None, lines)))
    has_railways = any("railway" in _tags(way) for way in ways.values())
    for way in () if routes else ways.values():
        if ("railway" in _tags(way) or not has_railways) and (line := _line(way, nodes)):
            yield Feature(_tags(way), [line])
    for node in nodes.values():
        if _tags(node).get("railway") and "lat" in node:
            yield Feature(_tags(node), point=_point(node))


def _tags(element: Element) -> dict[str, Any]:
    tags: dict[str, Any] = element.get("tags", {})
    return tags


def _line(way: Element, nodes: dict[Any, Element]) -> list[Point]:
    """An export of an area lacks the places beyond it."""
    places = way.get("geometry") or [nodes.get(each) for each in way.get("nodes", ())]
    return [_point(each) for each in places if each and "lat" in each]


def _point(node: Element) -> Point:
    return [float(node["lon"]), float(node["lat"])]
