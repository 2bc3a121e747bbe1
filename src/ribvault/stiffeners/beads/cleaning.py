"""Turns the optimiser's field into beads that a toolmaker can cut.

The beads are redrawn as a union of discs of their least width, and then the land as a union of discs of its own. These
are the opening and the closing of Serra, "Image Analysis and Mathematical Morphology", except that what is only
somewhat too narrow is widened instead of removed. The discs of all symmetric images are drawn, so the pattern is
symmetric whatever the mesh.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Mask
from ribvault.stiffeners.beads.heights import STEP
from ribvault.stiffeners.beads.room import Obstacle
from ribvault.stiffeners.beads.tracing import Area, Canvas

RoomAt = Callable[[Array], Array]

_FITS = 0.98  # of a disc's radius
_PROBES = (1.0, 0.5, 0.25)  # of that radius: the centre of a whole disc would lie beyond a thin neck
_OPPOSITE = -0.9  # the cosine between the two sides of a strip
_WORTH_WIDENING = 0.45  # of the least width of a bead or a land
_NEARLY = 0.85  # the same, once widening has had its rounds
_TOO_NARROW = 0.92  # of the least width; refining mends the rest
_KINK = 0.3  # of the least radius of a foot or a top
_FIRST_SMOOTHING = 0.7  # of the beads' radius; it removes the traces of the mesh
_SMOOTHING = 0.5  # of the lesser radius
_WIDENING_ROUNDS, _MOST_ROUNDS = 4, 12


def clean_areas(canvas: Canvas, field: Array) -> dict[int, Area]:
    """Returns the beads of each side, for a field on the study's nodes."""
    room, on_canvas = canvas.room, canvas.spread @ field
    smoothing = _FIRST_SMOOTHING * room.sizes.bead_radius
    rough = {side: canvas.traced(side * on_canvas - STEP, smoothing) for side in room.sides}

    def off_other_side(side: int, points: Array) -> Array | float:
        """The two sides share the land between their beads equally."""
        if -side not in rough:
            return np.inf
        return (rough[side].depth(points) - rough[-side].depth(points)) / 2 - room.sizes.land_radius

    def room_of(side: int, points: Array) -> Array:
        return np.minimum(room.at(points), off_other_side(side, points))

    return {
        side: _cleaned(area, partial(room_of, side), np.minimum(canvas.free_room, off_other_side(side, canvas.nodes)))
        for side, area in rough.items()
    }


def _cleaned(area: Area, free_room: RoomAt, most_depths: Array) -> Area:
    """Filling a narrow land may leave a narrow neck. If widening does not cure that, the beads are cut there.

    `most_depths` is the free room at the canvas's nodes.
    """
    canvas, room = area.canvas, area.canvas.room
    cuts = np.zeros((0, 3))
    slack = (1 - _FITS) * room.sizes.bead_radius  # so that an outline along the room's edge keeps its smooth course

    def off_cuts(points: Array) -> Array:
        return Obstacle(KDTree(cuts), room.sizes.land_radius).room(points, 2 * room.sizes.bead_radius)

    def room_at(points: Array) -> Array:
        return np.minimum(free_room(points), off_cuts(points))

    area = _traced(canvas, np.minimum(area.depth(canvas.nodes), most_depths))
    for done in range(1, _MOST_ROUNDS + 1):
        widens = done < _WIDENING_ROUNDS
        area = _traced(canvas, _opened(area, room_at, widens))
        if not widens and not len(_faults(area)):
            break
        area = _traced(canvas, np.minimum(_closed(area, widens), most_depths + slack))
        if not len(faults := _faults(area)):
            break
        if not widens:
            cuts = np.vstack([cuts, room.with_images(faults)])
            most_depths = np.minimum(most_depths, off_cuts(canvas.nodes))
            area = _traced(canvas, np.minimum(area.depth(canvas.nodes), most_depths))
    else:
        area = _traced(canvas, _opened(area, room_at, widens=False))
    return area


def _faults(area: Area) -> Array:
    """Returns the middles of the beads and lands that are too narrow, and the kinks of the outlines."""
    sizes, faults = area.canvas.room.sizes, [np.zeros((0, 3))]
    for radius in (sizes.bead_radius, -sizes.land_radius):
        middles, widths = _strips(area, radius)
        faults.append(middles[widths < _TOO_NARROW * 2 * abs(radius)])
    # At a radius of half the run, a foot or a top would cross itself.
    tightest = sizes.run / 2 + _KINK * (min(sizes.bead_radius, sizes.land_radius) - sizes.run / 2)
    faults += [outline.points[np.abs(outline.curvatures) * tightest > 1] for outline in area.outlines]
    return np.vstack(faults)


def _traced(canvas: Canvas, level: Array) -> Area:
    sizes = canvas.room.sizes
    return canvas.traced(level, _SMOOTHING * min(sizes.bead_radius, sizes.land_radius))


def _tangent_discs(area: Area, radius: float) -> tuple[Array, Mask]:
    """Returns the centre of the disc that touches each point of the outlines, and whether it fits there.

    The discs are within the beads, or in the land for a negative radius.
    """
    centres = area.points + radius * area.inward
    return centres, np.isinf(area.tree.query(centres, distance_upper_bound=_FITS * abs(radius))[0])


def _strips(area: Area, radius: float) -> tuple[Array, Array]:
    """Returns the middle of the bead or land across from each point of the outlines, and its width if too narrow."""
    middles, widths = area.points.copy(), np.full(len(area.points), np.inf)
    for share in _PROBES:
        centres, fits = _tangent_discs(area, share * radius)
        near = np.flatnonzero(~fits)
        across = area.tree.query(centres[near])[1]
        is_opposite = np.vecdot(area.inward[near], area.inward[across]) < _OPPOSITE
        near, across = near[is_opposite], across[is_opposite]
        middles[near] = (area.points[near] + area.points[across]) / 2
        widths[near] = np.linalg.norm(area.points[across] - area.points[near], axis=1)
    return middles, widths


def _opened(area: Area, room_at: RoomAt, widens: bool) -> Array:
    """Returns a level that is positive within the discs that the beads hold, or can be widened to hold."""
    radius = area.canvas.room.sizes.bead_radius
    centres, fits = _tangent_discs(area, radius)
    middles, widths = _strips(area, radius)
    is_widened = np.isfinite(widths) & (widths > (_WORTH_WIDENING if widens else _NEARLY) * 2 * radius)
    middles = middles[is_widened]
    # A bead along the edge of the room grows away from it.
    middles += np.maximum(radius - room_at(middles), 0)[:, None] * area.inward[is_widened]
    centres = np.vstack([centres[fits], middles])
    centres = centres[room_at(centres) >= _FITS**2 * radius]
    return _union(area.canvas, centres, radius, area.depth(area.canvas.nodes))


def _closed(area: Area, widens: bool) -> Array:
    """Returns a level that is negative within the discs that the land holds."""
    radius = area.canvas.room.sizes.land_radius
    centres, fits = _tangent_discs(area, -radius)
    # A land of just about the least width would otherwise become a chain of discs.
    middles, widths = _strips(area, -radius)
    is_widened = np.isfinite(widths) & (widths > (_WORTH_WIDENING if widens else _NEARLY) * 2 * radius)
    return -_union(area.canvas, np.vstack([centres[fits], middles[is_widened]]), radius, -area.depth(area.canvas.nodes))


def _union(canvas: Canvas, centres: Array, radius: float, depths: Array) -> Array:
    """The discs cover the rim of an area, and `depths` tells its inside."""
    discs = Obstacle(KDTree(canvas.room.with_images(centres)), radius)
    return np.where(depths > radius, radius, -discs.room(canvas.nodes, 2 * canvas.spacing))
