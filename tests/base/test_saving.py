from dataclasses import dataclass
from typing import NamedTuple

from skchange_graph.base.saving import from_plain, to_plain


class Point(NamedTuple):
    x: float
    notes: dict


@dataclass(frozen=True)
class Route:
    start: Point
    stops: list[Point]
    name: str = "unnamed"


def test_records_within_records_and_lists_become_plain_and_come_back():
    route = Route(Point(1.0, {"x": 5}), [Point(2.0, {})], "home")
    plain = {
        "start": {"x": 1.0, "notes": {"x": 5}},
        "stops": [{"x": 2.0, "notes": {}}],
        "name": "home",
    }
    assert to_plain(route) == plain
    restored = from_plain(plain, Route)
    assert restored == route
    assert (type(restored.start), type(restored.stops[0])) == (Point, Point)


def test_a_field_added_since_gets_its_default():
    assert from_plain({"start": {"x": 1.0, "notes": {}}, "stops": []}, Route).name == "unnamed"
