"""Adds ribs: across the bays that govern, where the mesh's own figures gain most, and along free edges and holes.

The multipliers tell what each limit costs, as in Gilbert and Tyas, "Layout optimization of large-scale pin-jointed
frames".
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import shapely

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.sketch.atlas import left_of
from ribvault.stiffeners.ribs.sketch.cutting import cut
from ribvault.stiffeners.ribs.sketch.revisions.reading import Reading
from ribvault.stiffeners.ribs.sketch.strokes import CLEAR_OF_HOLE, Stroke

_DEAR = 0.5  # of the highest price for its area: the bays that get a rib together
_MOST_BAYS = 6
_LEAST_PRICE = 0.01  # of the objective, for a limit that is worth a rib
_SHEARED = 0.3  # the least difference between the thrusts along a bay's diagonals, over their sizes
_DIRECTIONS = unit_vectors(np.array([[1.0, 0], [0, 1], [1, 1], [1, -1]]))
_GRAZING = 0.35  # the sine of an angle
_MOST_LINES = 40  # places through which lines are scored


def _with(reading: Reading, added: Iterable[Stroke | None], kept: list[Stroke] | None = None) -> Layout:
    found = [stroke for stroke in added if stroke]
    return reading.layout(reading.strokes if kept is None else kept, found) if found else Layout()


def _dearest_patches(reading: Reading) -> Indices:
    """Returns the patch that governs in each of the bays whose limits cost most."""
    patches, prices = reading.at.patches, reading.patch_prices
    densities = prices / patches.bays.moments[patches.bay, 0]
    order = np.argsort(-densities, kind="stable")[:_MOST_BAYS]
    return order[(densities[order] >= _DEAR * densities.max()) & (prices[order] > _LEAST_PRICE)]


def _natural_axes(reading: Reading, bay: int) -> Array:
    """Returns a bay's long and short direction, turned to run with the nearest stroke if that is nearly so."""
    axes = reading.at.patches.bays.axes[1][bay]
    tangents = np.array([stroke.tangent for stroke in reading.strokes if len(stroke.points) == 2] + [[1.0, 0.0]])
    tangents = np.vstack([tangents, left_of(tangents)])
    along = tangents[np.argmax(np.abs(tangents @ axes[0]))]
    return np.array([along, left_of(along)])


def with_bays_parted(reading: Reading, lengthwise: bool) -> Layout:
    patches = reading.at.patches
    return _with(
        reading,
        (
            reading.line_through(patches.places[k], _natural_axes(reading, patches.bay[k])[int(not lengthwise)], True)
            for k in _dearest_patches(reading)
        ),
    )


def with_diagonals(reading: Reading) -> Layout:
    """A sheared bay gets a rib along the diagonal that is compressed."""
    patches, canvas, added = reading.at.patches, reading.sketch.canvas, []
    for patch in _dearest_patches(reading):
        bay, host = patches.bay[patch], patches.hosts[patch]
        diagonals = unit_vectors(np.array([[1, 1], [1, -1]]) * patches.bays.axes[0][bay] @ _natural_axes(reading, bay))
        x, y = unit_vectors(diagonals @ canvas.stretch[host]).T
        thrusts = np.array(
            [-state.skin_forces.values[host] @ [x * x, y * y, 2 * x * y] for state in reading.at.analysis.cases]
        )
        worst = thrusts.max(axis=0)
        if np.ptp(worst) > _SHEARED * np.abs(worst).sum():
            added.append(reading.line_through(patches.bays.centres[bay], diagonals[np.argmax(worst)], True))
    return _with(reading, added)


def with_best_line(reading: Reading, rank: int) -> Layout:
    """Adds the line from border to border that the priced displacements and modes bend most."""
    priced = [(price, field) for price, field in zip(reading.multipliers, reading.at.row_fields) if field is not None]
    priced = [(price, field) for price, field in priced if price > _LEAST_PRICE]
    lines = list(_absent_lines(reading)) if priced else []
    if not lines:
        return Layout()
    canvas = reading.sketch.canvas
    pieces = cut(lines, reading.atlas, canvas.grid.elements)
    chords = canvas.chords_of(pieces)
    lengths, nodes = chords.lengths * pieces.covered, canvas.grid.elements[pieces.hosts]
    # A rib bridges the dimples of single bays, so only a curvature that keeps its sign along it is worth much.
    gains = np.zeros(len(lines))
    for price, field in priced:
        turns = np.bincount(pieces.stroke, chords.strains(field[nodes])[:, 1] * lengths, len(lines))
        gains += price * (turns / np.maximum(np.bincount(pieces.stroke, lengths, len(lines)), reading.atlas.size)) ** 2
    best: list[Stroke] = []
    for line in (lines[index] for index in np.argsort(-gains, kind="stable")):
        if not any(line.is_parallel(other) for other in best):
            best.append(line)
    return _with(reading, best[rank : rank + 1])


def _absent_lines(reading: Reading) -> Iterator[Stroke]:
    """Yields lines through the middles of the largest bays, but none that would crowd a stroke."""
    patches = reading.at.patches
    places = patches.places[np.argsort(-patches.areas.values, kind="stable")[:_MOST_LINES]]
    found = [stroke for stroke in reading.strokes if len(stroke.points) == 2]
    for place in places:
        for direction in _DIRECTIONS:
            is_crowded = any(_runs_near(each, place, direction, reading.context.least_spacing) for each in found)
            if not is_crowded and (line := reading.line_through(place, direction, within_bay=False)):
                found.append(line)
                yield line


def _runs_near(stroke: Stroke, place: Array, direction: Array, gap: float) -> bool:
    return bool(abs(stroke.normal @ direction) < _GRAZING and abs((place - stroke.points[0]) @ stroke.normal) < gap)


def with_edge_ribs(reading: Reading, around_holes: bool) -> Layout:
    """Adds ribs along the free edges of the holes, or along all the others."""
    holes, added = shapely.MultiPolygon(reading.atlas.holes), []
    for edge in reading.context.free_edges:
        places = next(reading.atlas.flattened(edge), None)
        if (
            places is not None
            and holes.dwithin(shapely.Point(places[len(places) // 2]), reading.atlas.size / 2) == around_holes
        ):
            added.append(reading.sized_like_others(Stroke(places, replace(reading.strokes[0].rib, path=edge))))
    return _with(reading, added)


def with_holes_framed(reading: Reading, axes: tuple[int, ...]) -> Layout:
    """Runs straight ribs along these axes of the atlas past both sides of each hole, in place of any that are near."""
    added, gap = [], reading.context.least_spacing
    for hole in reading.atlas.holes:
        low, high = np.reshape(hole.bounds, (2, 2)) + CLEAR_OF_HOLE * reading.atlas.size * np.array([[-1], [1]])
        for axis in axes:
            for side in (low, high):
                place = np.where(np.arange(2) == axis, (low + high) / 2, side)
                added.append(reading.line_through(place, np.eye(2)[axis], within_bay=False))
    found = [line for line in added if line]
    crowded = [
        stroke.slides and any(_runs_near(stroke, line.points.mean(axis=0), line.tangent, gap) for line in found)
        for stroke in reading.strokes
    ]
    kept = [stroke for stroke, is_crowded in zip(reading.strokes, crowded) if not is_crowded]
    return _with(reading, found, reading.anchored([*kept, *found])[: len(kept)])
