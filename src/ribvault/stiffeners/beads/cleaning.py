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
_BEAD_WORTH_WIDENING, _LAND_WORTH_WIDENING = 0.45, 0.8  # of their least widths
_TOO_NARROW = 0.95  # of the least width, whose allowance covers the rest
_FIRST_SMOOTHING = 0.7  # of the beads' radius; it removes the traces of the mesh
_SMOOTHING = 0.5  # of the lesser radius
_WIDENING_ROUNDS, _MOST_ROUNDS = 3, 8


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
    """Filling a narrow land may leave a narrow neck. If widening does not cure that, the neck is cut.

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
        area = _traced(canvas, _opened(area, room_at))
        area = _traced(canvas, np.minimum(_closed(area, done < _WIDENING_ROUNDS), most_depths + slack))
        middles, widths = _strips(area, room.sizes.bead_radius)
        if not np.any(is_neck := widths < _TOO_NARROW * 2 * room.sizes.bead_radius):
            return area
        if done >= _WIDENING_ROUNDS:
            cuts = np.vstack([cuts, room.with_images(middles[is_neck])])
            most_depths = np.minimum(most_depths, off_cuts(canvas.nodes))
            area = _traced(canvas, np.minimum(area.depth(canvas.nodes), most_depths))
    return _traced(canvas, _opened(area, room_at))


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


def _opened(area: Area, room_at: RoomAt) -> Array:
    """Returns a level that is positive within the discs that the beads hold, or can be widened to hold."""
    radius = area.canvas.room.sizes.bead_radius
    centres, fits = _tangent_discs(area, radius)
    middles, widths = _strips(area, radius)
    is_widened = np.isfinite(widths) & (widths > _BEAD_WORTH_WIDENING * 2 * radius)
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
    is_widened = widens & np.isfinite(widths) & (widths > _LAND_WORTH_WIDENING * 2 * radius)
    return -_union(area.canvas, np.vstack([centres[fits], middles[is_widened]]), radius, -area.depth(area.canvas.nodes))


def _union(canvas: Canvas, centres: Array, radius: float, depths: Array) -> Array:
    """The discs cover the rim of an area, and `depths` tells its inside."""
    discs = Obstacle(KDTree(canvas.room.with_images(centres)), radius)
    return np.where(depths > radius, radius, -discs.room(canvas.nodes, 2 * canvas.spacing))
