"""Trimming loops: building them, and bringing those of a file into the form that `Face` promises."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace, finer_breaks
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve, Surface
from ribvault.cad.geometry.vectors import signed_area

Loop = tuple[Curve, ...]

ON_SIDE = 1e-6  # of the domain: a trim this close to a side of the surface runs along it
SMALL_GAP = 1e-3  # of the loop: a smaller gap is closed by moving an end, a larger one by a new line


def polyline(points: ArrayLike) -> Curve:
    points = np.array(points, dtype=float)
    return Curve(SplineSpace.uniform(len(points), 1), points, np.ones(len(points)))


def rectangle(box: Array) -> Loop:
    """Returns the anticlockwise loop around a box, from its lowest corner."""
    (u0, v0), (u1, v1) = box
    corners = [(u0, v0), (u1, v0), (u1, v1), (u0, v1), (u0, v0)]
    return tuple(polyline(corners[side : side + 2]) for side in range(4))


def backwards(curve: Curve) -> Curve:
    knots = sum(curve.space.domain) - curve.space.knots[::-1]
    return Curve(SplineSpace(curve.space.degree, knots), curve.points[::-1].copy(), curve.weights[::-1].copy())


def sampled(loop: Sequence[Curve], at_least: int = 32) -> Array:
    return np.concatenate([curve.evaluate(finer_breaks(curve.space.breaks, at_least, 2)) for curve in loop])


def tidy_loops(surface: Surface, loops: Sequence[Sequence[Curve]]) -> tuple[Loop, ...]:
    """Returns closed loops with the face on their left, the outer one first; none if they bound the whole surface."""
    extent = np.ptp(surface.domain, axis=0)
    closed = [_closed(_chained(loop, extent)) for loop in loops if loop]
    areas = [signed_area(sampled(loop)) for loop in closed]
    outer = int(np.argmax(np.abs(areas)))
    if len(closed) == 1 and areas[0] and _is_whole(surface, closed[0], abs(areas[0])):
        return ()
    turned = [
        loop if (area > 0) == (index == outer) else tuple(backwards(curve) for curve in reversed(loop))
        for index, (loop, area) in enumerate(zip(closed, areas))
    ]
    return (turned.pop(outer), *turned)


def _chained(loop: Sequence[Curve], extent: Array) -> list[Curve]:
    """Returns the curves head to tail. They keep their order and direction wherever those already fit."""
    chain, rest = [loop[0]], list(loop[1:])
    while rest:
        ends = np.array([curve.points[[0, -1]] for curve in rest]).swapaxes(0, 1)
        ahead = np.linalg.norm((ends - chain[-1].points[-1]) / extent, axis=-1)
        behind = np.linalg.norm((ends[::-1] - chain[0].points[0]) / extent, axis=-1)
        # A wide gap, such as a pole that has no curve, is left until nothing fits at the other end either.
        at_head = behind.min() <= SMALL_GAP < ahead.min()
        gaps = behind if at_head else ahead
        flip, index = np.argwhere(gaps <= max(2 * gaps.min(), ON_SIDE))[0]
        curve = rest.pop(index)
        chain.insert(0 if at_head else len(chain), backwards(curve) if flip else curve)
    return chain


def _closed(chain: list[Curve]) -> Loop:
    small = SMALL_GAP * np.ptp(sampled(chain), axis=0)
    closed = []
    for previous, curve in zip([chain[-1], *chain], chain):
        end = previous.points[-1]
        if (np.abs(curve.points[0] - end) <= small).all():
            closed.append(replace(curve, points=np.vstack([end, curve.points[1:]])))
        else:
            closed += [polyline([end, curve.points[0]]), curve]
    return tuple(closed)


def _is_whole(surface: Surface, loop: Loop, area: float) -> bool:
    extent = np.ptp(surface.domain, axis=0)
    off_sides = (np.abs(sampled(loop)[:, None] - surface.domain) / extent).min(axis=(1, 2))
    return bool(off_sides.max() < ON_SIDE and area > 0.99 * extent.prod())


def loops_of(face: Face) -> tuple[Loop, ...]:
    """Returns the face's loops; for an untrimmed face, the sides of its domain."""
    return face.loops or (rectangle(face.surface.domain),)


def line(start: Array, end: Array) -> Curve:
    return polyline([start, end])
