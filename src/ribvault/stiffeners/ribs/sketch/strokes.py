"""Ribs as lines in the atlas. A straight one may slide sideways, and its ends then follow whatever they end on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.sketch.atlas import Atlas, left_of, segments_of

# In elements.
_STRAIGHT = 0.15  # the most that a straight stroke may stray from its chord
_INSIDE = 0.06  # how far a rib on a border is moved into the skin
TOUCHING = 0.25
CLEAR_OF_HOLE = 0.35
_SHORTEST = 1.0

_LEAST_SINE = 0.2  # of a stroke on what it ends on
_PARALLEL = 0.02  # radians


@dataclass(frozen=True, eq=False)
class Stroke:
    points: Array  # (points, 2)
    rib: Rib  # has its sizes, along the whole stroke
    slides: bool = False  # otherwise the rib's path holds

    @cached_property
    def line(self) -> Polyline:
        return Polyline(self.points)

    @cached_property
    def tangent(self) -> Array:
        return unit_vectors(self.points[-1] - self.points[0])

    @property
    def normal(self) -> Array:
        return left_of(self.tangent)

    def is_parallel(self, other: "Stroke") -> bool:
        return len(other.points) == len(self.points) == 2 and abs(float(self.normal @ other.tangent)) < _PARALLEL

    def between(self, start: float, end: float) -> "Stroke":
        """Returns the part between two shares of its length."""
        stations = np.linspace(0.0, 1.0, max(len(self.rib.stations), 2))
        rib = replace(self.rib, stations=stations, heights=self.rib.height_at(start + stations * (end - start)))
        return Stroke(self.line.between(start * self.line.length, end * self.line.length).points, rib, self.slides)


def strokes_of(layout: Layout, atlas: Atlas) -> list[Stroke]:
    """The ribs that holes have cut from one straight line become one stroke."""
    strokes: list[Stroke] = []
    for stroke in (_stroke(rib, points, atlas) for rib in layout for points in atlas.flattened(rib.path)):
        for index, other in enumerate(strokes):
            if joined := _joined_over_hole(other, stroke, atlas):
                strokes[index] = joined
                break
        else:
            strokes.append(stroke)
    offsets = np.array([_slide_clear_of_holes(stroke, atlas) if stroke.slides else 0.0 for stroke in strokes])
    return Slides(strokes, atlas).slid(offsets) if offsets.any() else strokes


def _slide_clear_of_holes(stroke: Stroke, atlas: Atlas) -> float:
    """A hole is larger than its outline on a coarse mesh, and would notch a rib that grazes that."""
    clearance = CLEAR_OF_HOLE * atlas.size
    return -sum(side * max(clearance - distance, 0.0) for side, distance in passed_holes(stroke, atlas))


def passed_holes(stroke: Stroke, atlas: Atlas) -> Iterator[tuple[float, float]]:
    """Yields the side of each hole that a straight stroke passes or grazes, 1 for its left, and the distance to it."""
    for hole in atlas.holes:
        offsets = shapely.get_coordinates(hole) - stroke.points[0]
        side = float(np.sign(np.mean(offsets @ stroke.normal)))
        nearest = offsets[np.argmin(side * offsets @ stroke.normal)]
        distance = side * float(nearest @ stroke.normal)
        if distance > -_STRAIGHT * atlas.size and 0 < nearest @ stroke.tangent < stroke.line.length:
            yield side, distance


def _stroke(rib: Rib, points: Array, atlas: Atlas) -> Stroke:
    places, inset = shapely.points(points), _INSIDE * atlas.size
    if is_on_border := bool(np.mean(shapely.dwithin(places, atlas.outline.boundary, 2 * inset)) > 0.8):
        points = shapely.get_coordinates(shapely.shortest_line(places, atlas.inside(inset).boundary))[1::2]
    line = shapely.LineString(points)
    chord = shapely.get_coordinates(line.simplify(_STRAIGHT * atlas.size))
    if len(chord) == 2 and not is_on_border:
        return Stroke(chord, rib, slides=not rib.drawn)
    return Stroke(Polyline.through(shapely.get_coordinates(line.simplify(inset / 3))).points, rib)


def _joined_over_hole(first: Stroke, second: Stroke, atlas: Atlas) -> Stroke | None:
    offsets = second.points - first.points[0]
    if not (first.slides and second.slides) or np.abs(offsets @ first.normal).max() > _STRAIGHT * atlas.size:
        return None
    arcs = np.r_[0.0, first.line.length, offsets @ first.tangent]
    ends = first.points[0] + np.outer(np.sort(arcs), first.tangent)
    gap = shapely.LineString(ends[1:3])
    # Where a line only grazes a hole, its gap may lie on the coarse mesh's skin, but never far within it.
    is_hole = gap.length > 0 and not gap.intersects(atlas.inside(TOUCHING * atlas.size))
    if not is_hole or np.ptp(atlas.panel_at(ends)):
        return None
    stations = np.concatenate(
        [each.rib.stations * (b - a) + a for each, (a, b) in zip((first, second), arcs.reshape(2, 2))]
    )
    order, heights = np.argsort(stations), np.r_[first.rib.heights, second.rib.heights]
    rib = replace(first.rib, stations=(stations[order] - arcs.min()) / np.ptp(arcs), heights=heights[order])
    return Stroke(ends[[0, -1]], rib, slides=True)


def layout_of(strokes: Sequence[Stroke], atlas: Atlas) -> Layout:
    """Returns the ribs of these strokes. A rib that does not slide comes once, over however many panels it runs."""
    kept = {id(stroke.rib.path): stroke.rib for stroke in strokes if not stroke.slides}
    ribs = [*kept.values(), *(rib for stroke in strokes if stroke.slides for rib in _ribs_of(stroke, atlas))]
    return Layout(sorted(ribs, key=lambda rib: not rib.drawn))


def _ribs_of(stroke: Stroke, atlas: Atlas) -> Iterator[Rib]:
    for start, end in stretches_on_skin(stroke, atlas):
        part = stroke.between(start, end)
        yield replace(part.rib, path=atlas.lifted(part.points), plane=None)


def stretches_on_skin(stroke: Stroke, atlas: Atlas) -> Array:
    """Returns the shares of a straight stroke's length (stretches, 2) between which it lies on the skin."""
    copies, _ = atlas.repeated(stroke.points[None])
    # The tiles of a periodic chart end somewhere, so each share is taken from whichever copy lies within them.
    parts, owners = shapely.get_parts(
        shapely.intersection(shapely.linestrings(copies), atlas.outline), return_index=True
    )
    found = []
    for part, copy in zip(parts, copies[owners]):
        if part.length:
            found.append(np.sort((shapely.get_coordinates(part)[[0, -1]] - copy[0]) @ stroke.tangent))
    merged: list[Array] = []
    for start, end in sorted(found, key=lambda each: each[0]):
        if merged and start <= merged[-1][1] + _STRAIGHT * atlas.size:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append(np.array([start, end]))
    long = [each for each in merged if np.ptp(each) > _SHORTEST * atlas.size]
    return np.clip(np.reshape(long, (-1, 2)) / stroke.line.length, 0.0, 1.0)


def all_segments(strokes: Sequence[Stroke]) -> tuple[Array, Indices]:
    """Returns the segments (n, 2, 2) of these strokes, and the stroke of each."""
    owners = np.repeat(np.arange(len(strokes)), [len(stroke.points) for stroke in strokes])
    return segments_of(np.vstack([np.zeros((0, 2)), *(stroke.points for stroke in strokes)]), owners)


def piercings(starts: Array, tangents: Array, segments: Array, margin: float) -> tuple[Array, Array]:
    """Returns how far along each line it meets each segment, or NaN, and the sine of their angle: (lines, segments)."""
    spans = segments[:, 1] - segments[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    normals = left_of(spans / lengths[:, None])
    sines = tangents @ normals.T
    arcs = np.einsum("lsx,sx->ls", segments[:, 0] - starts[:, None], normals) / np.where(sines == 0, np.nan, sines)
    along = np.einsum("lsx,sx->ls", starts[:, None] + arcs[..., None] * tangents[:, None] - segments[:, 0], spans)
    return np.where((along > -margin * lengths) & (along < lengths * (lengths + margin)), arcs, np.nan), sines


class Slides:
    """Moves the strokes that slide. An end stays on the stroke or the border that it has begun on."""

    def __init__(self, strokes: Sequence[Stroke], atlas: Atlas) -> None:
        self._strokes, self._atlas = strokes, atlas
        self._ends = np.array([stroke.points[[0, -1]] for stroke in strokes])
        self._tangents = np.array([stroke.tangent for stroke in strokes])
        self._moving: Mask = np.array([stroke.slides for stroke in strokes])
        curved, _ = all_segments([stroke for stroke in strokes if not stroke.slides])
        self._fixed = np.vstack([atlas.outline_segments, atlas.repeated(curved)[0]])
        copies, owners = atlas.repeated(self._ends[self._moving])
        self._host_of, self._host_lines = np.flatnonzero(self._moving)[owners], copies
        to_hosts, to_fixed = (np.abs(self._distances(self._ends, each)) for each in (copies, self._fixed))
        self._is_on_fixed = to_fixed.min(axis=-1) < TOUCHING * atlas.size
        self._is_hosted = (to_hosts.min(axis=-1, initial=np.inf) < TOUCHING * atlas.size) & ~self._is_on_fixed
        self._hosts = to_hosts.argmin(axis=-1) if len(copies) else np.zeros((len(strokes), 2), dtype=int)

    def _distances(self, ends: Array, segments: Array) -> Array:
        """Returns how far each end must go along its stroke to meet each segment, as (strokes, 2, segments)."""
        tangents = np.repeat(self._tangents, 2, axis=0)
        arcs, sines = piercings(ends.reshape(-1, 2), tangents, segments, 0.01 * self._atlas.size)
        return np.where(np.isfinite(arcs) & (np.abs(sines) > _LEAST_SINE), arcs, np.inf).reshape(len(ends), 2, -1)

    def ends(self, offsets: Array) -> Array:
        """Returns the ends (strokes, 2, 2) after each stroke has slid to its left by so much."""
        shifts = (offsets * self._moving)[:, None] * left_of(self._tangents)
        ends, onward = self._ends + shifts[:, None], np.zeros((len(offsets), 2))
        distances = self._distances(ends, self._fixed)
        nearest = np.take_along_axis(distances, np.abs(distances).argmin(axis=-1)[..., None], axis=-1)[..., 0]
        onward[self._is_on_fixed] = np.where(np.isfinite(nearest), nearest, 0.0)[self._is_on_fixed]
        stroke, end = np.nonzero(self._is_hosted)
        copy = self._hosts[stroke, end]
        host = self._host_of[copy]
        normals = left_of(self._tangents[host])
        gaps = self._host_lines[copy, 0] + shifts[host] - ends[stroke, end]
        onward[stroke, end] = np.sum(gaps * normals, axis=1) / np.sum(self._tangents[stroke] * normals, axis=1)
        moved = ends + (onward * self._moving[:, None])[..., None] * self._tangents[:, None]
        is_long = np.einsum("sx,sx->s", moved[:, 1] - moved[:, 0], self._tangents) > _STRAIGHT * self._atlas.size
        return np.where(is_long[:, None, None], moved, ends)

    def lengthening(self) -> Array:
        """Returns how each stroke's length grows as each other slides, as (strokes, strokes)."""
        stroke, end = np.nonzero(self._is_hosted & self._moving[:, None])
        host = self._host_of[self._hosts[stroke, end]]
        rates = np.zeros((len(self._strokes),) * 2)
        sines = np.sum(self._tangents[stroke] * left_of(self._tangents[host]), axis=1)
        np.add.at(rates, (stroke, host), (2 * end - 1) / sines)
        return rates

    def slid(self, offsets: Array) -> list[Stroke]:
        pairs = zip(self._strokes, self.ends(offsets))
        return [replace(stroke, points=ends) if stroke.slides else stroke for stroke, ends in pairs]
