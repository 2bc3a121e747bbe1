"""The page that `inspect --html` writes: the model from three sides, with its face and edge numbers."""

import colorsys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ribvault.arrays import Array
from ribvault.cad.geometry.boundary import boundary
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.tessellate import inner_point, tiles
from ribvault.cad.topology.edges import topology
from ribvault.report.html.templates import write_page
from ribvault.report.render.camera import Camera
from ribvault.report.tables.inspection import SurveyText

_SIZE, _MARGIN, _ARROW = 1000, 50, 48  # of a drawing, in its own units


def _path(points: Array) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points[:, :2].tolist())


def _colour(face: int, light: float) -> str:
    hue = (0.1 + 0.618 * face) % 1  # steps of the golden ratio keep neighbours apart
    return "#" + bytes(round(255 * light * part) for part in colorsys.hls_to_rgb(hue, 0.78, 0.6)).hex()


class _Sketch:
    def __init__(self, model: Model, normals: Array, solid: Model | None) -> None:
        """A mid-surface is drawn within the edges of its `solid`."""
        self.normals = normals
        count = int(np.clip(np.sqrt(4000 / len(model.faces)), 3, 32))
        rings = [(index, face, ring) for index, face in enumerate(model.faces) for ring in tiles(face, count)]
        self.tiles = [(index, face.surface.evaluate(uv), face.normals(uv.mean(axis=0))) for index, face, uv in rings]
        self.middles = [inner_point(face) for face in model.faces]
        self.edges = [sides[0].track.points_at(np.linspace(0, 1, 41)) for sides in topology(model).edges]
        around = [track for face in (solid.faces if solid else ()) for loop in boundary(face) for track in loop]
        self.around = [track.points_at(np.linspace(0, 1, 25 if len(track.uv) > 33 else 2)) for track in around]
        self.points = np.concatenate([*(points for _, points, _ in self.tiles), *self.around])

    def seen_by(self, camera: Camera) -> dict[str, Any]:
        flat = camera.project(self.points)
        scale = (_SIZE - 2 * _MARGIN) / max(np.ptp(flat[:, 0]), 1.5 * np.ptp(flat[:, 1]))
        corner = np.array([flat[:, 0].min(), flat[:, 1].max(), 0])

        def place(points: Array) -> Array:
            return (camera.project(points) - corner) * [scale, -scale, 1] + _MARGIN

        far_first = sorted(self.tiles, key=lambda tile: tile[1].mean(axis=0) @ camera.axes[2])
        rings = [place(ring) for _, ring, _ in far_first]
        cover = shapely.STRtree([shapely.Polygon(ring[:, :2]) for ring in rings])

        def label(face: int) -> tuple[list[float], bool]:
            spot = place(self.middles[face])[:2]
            covering = cover.query(shapely.Point(spot), "intersects")
            return spot.round(1).tolist(), len(covering) > 0 and far_first[covering.max()][0] != face

        def arrow(face: int) -> tuple[str, bool]:
            """Returns a normal's outline, and whether it points to the viewer. It is foreshortened like the model."""
            tail, (x, y, towards) = place(self.middles[face])[:2], camera.axes @ self.normals[face]
            shaft = _ARROW * np.array([x, -y])
            barbs = [tail + 0.75 * shaft + side * 0.12 * shaft[::-1] * [-1, 1] for side in (-1, 1)]
            return _path(np.array([tail, tail + shaft, barbs[0], barbs[1], tail + shaft])), bool(towards >= 0)

        return {
            "normals": [arrow(face) for face in range(len(self.middles))],
            "solid": " ".join(_path(place(line)) for line in self.around),
            "height": round(np.ptp(flat[:, 1]) * scale + 3 * _MARGIN),
            "tiles": [
                (_path(ring), _colour(face, float(camera.lighting(n)))) for ring, (face, _, n) in zip(rings, far_first)
            ],
            "faces": [label(face) for face in range(len(self.middles))],
            "edges": [(_path(line), line[len(line) // 2, :2].round(1).tolist()) for line in map(place, self.edges)],
            "axes": list(zip("xyz", (camera.axes[:2].T * [26, -26]).round(1).tolist())),
        }


class Surveyed(NamedTuple):
    title: str
    model: Model
    found: dict[str, Any]  # its survey
    solid: Model | None = None  # that it is the mid-surface of


def write_survey(path: Path, name: str, subjects: Sequence[Surveyed]) -> None:
    sections = [
        {"title": subject.title, "text": SurveyText(subject.found), "found": subject.found, "views": _views(subject)}
        for subject in subjects
    ]
    crowded = max(subject.found["faces"] for subject in subjects) >= 30
    write_page(path, "inspection.html", name=name, sections=sections, crowded=crowded, size=_SIZE)


def _views(subject: Surveyed) -> list[dict[str, Any]]:
    sketch = _Sketch(subject.model, np.array([face["normal"] for face in subject.found["face_list"]]), subject.solid)
    thinnest = np.diag([1.0, -1.0, 1.0])[np.argmin(np.ptp(sketch.points, axis=0))]
    directions = (
        np.array([0.75, -0.65, 0.45]) + 0.4 * thinnest,
        np.array([-0.65, -0.75, -0.45]) - 0.4 * thinnest,
        thinnest,
    )
    return [sketch.seen_by(Camera.looking_from(direction)) for direction in directions]
