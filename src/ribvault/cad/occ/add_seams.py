"""Gives seams to a face on a closed surface, whose trims may run round it and need not be closed in the plane."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from ribvault.arrays import Array, Mask
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.boundary import polygon_of
from ribvault.cad.geometry.loops import Loop, backwards, line, rectangle, sampled
from ribvault.cad.geometry.nurbs import Curve
from ribvault.cad.geometry.trim_curves import line_crossings, split
from ribvault.cad.geometry.trimming import chained, nested
from ribvault.cad.geometry.vectors import signed_area

_NEAR = 1e-5  # of the window
_SEAM_PLACES = np.r_[0, (np.arange(11) + 0.53) / 11]  # of a period: the surface's own seam, then others
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Window:
    """One period of a surface's parameters."""

    box: Array  # the lowest and the highest (u, v)
    closed: Mask  # (2,) whether u and v wrap round
    poles: Mask  # as `box`: whether that side is a point in space


def loops_with_seams(curves: list[Curve], window: Window) -> list[list[Loop]]:
    """Returns the closed loops of the region left of the curves, as one face if some place for the seam allows."""
    extent = np.ptp(window.box, axis=0)
    unit = [replace(curve, points=(curve.points - window.box[0]) / extent) for curve in curves]
    spanned = np.ptp(sampled(unit), axis=0) > 0.99
    unit = _without_seams([curve for curve in unit if not _is_on_pole(curve, window)], window)
    if not unit and not (spanned | (window.poles[0] & window.poles[1])[::-1]).all():
        return []  # not the seams of a whole sphere or torus, but a face of no width
    # Where only the region on their right is bounded, the file has its directions wrong.
    for directed in (unit, [backwards(curve) for curve in unit]):
        found = []
        for shift in (place * window.closed for place in _SEAM_PLACES):
            if faces := _faces_in_square(directed, shift, window):
                origin = window.box[0] + shift * extent
                found.append([[_moved(loop, extent, origin) for loop in loops] for loops in faces])
                if len(faces) == 1:
                    break
        if found:
            return min(found, key=len)
    raise CadError("its edges do not bound a part of its surface")


def _moved(loop: Loop, scale: Array, origin: Array) -> Loop:
    return tuple(replace(curve, points=origin + scale * curve.points) for curve in loop)


def _is_on_pole(curve: Curve, window: Window) -> bool:
    off_sides = np.abs(curve.points - np.array([0, 1])[:, None, None]).max(axis=1)
    return bool((off_sides[window.poles] < _NEAR).any())


def _without_seams(curves: list[Curve], window: Window) -> list[Curve]:
    """Drops the seams, which are run once in each direction."""

    def marks(curve: Curve) -> Array:
        return curve.evaluate(np.linspace(*curve.space.domain, 3))

    forwards = np.reshape([marks(curve) for curve in curves], (-1, 3, 2))
    kept = []
    for index, curve in enumerate(curves):
        apart = forwards[:, ::-1] - forwards[index]
        apart -= window.closed * np.round(apart[:, :1])
        # The middles of the two sides may differ in pace, but not across the seam.
        chord = forwards[index, 2] - forwards[index, 0]
        apart[:, 1] -= np.outer(apart[:, 1] @ chord, chord) / max(chord @ chord, _NEAR**2)
        twins = np.abs(apart).max(axis=(1, 2)) < _NEAR
        twins[index] = False
        kept += [] if twins.any() else [curve]
    return kept


def _faces_in_square(curves: list[Curve], shift: Array, window: Window) -> list[list[Loop]]:
    """Returns the faces in the unit square, whose corner is put at `shift`. None if the region runs out of it."""
    pieces = [piece for curve in curves for piece in _wrapped(replace(curve, points=curve.points - shift), window)]
    starts = np.reshape([piece.points[0] for piece in pieces], (-1, 2))
    on_border = np.array([_round_border(start) for start in starts])
    following, used = {}, np.zeros((2, 2))  # the length of each side that closes loops
    for index, piece in enumerate(pieces):
        end, place = piece.points[-1], _round_border(piece.points[-1])
        gaps = np.linalg.norm(starts - end, axis=1)
        if np.isnan(place) or np.isnan(on_border).all() or gaps.min() < _NEAR:
            following[index] = int(gaps.argmin()), [piece]
            continue
        ahead = (on_border - place) % 4
        successor = int(np.nanargmin(ahead))
        corners = _CORNERS[np.arange(int(place + _NEAR) + 1, int(np.ceil(place + ahead[successor] - _NEAR))) % 4]
        path = np.vstack([end, corners, starts[successor]])
        for start, stop in pairwise(path):
            axis = np.abs(stop - start).argmin()
            used[round(start[axis]), axis] += np.linalg.norm(stop - start)
        following[index] = successor, [piece, *map(line, path, path[1:])]
    if len({successor for successor, _ in following.values()}) < len(pieces):
        return []
    loops = chained(following)
    faces = nested(loops)
    if sum(map(len, faces)) < len(loops) or not loops:  # holes alone: the face is all the rest
        faces, used = nested([rectangle(_CORNERS[::2]), *loops]), used + 1
    leaks = np.where(window.closed, np.abs(used - used[::-1]), used * ~window.poles)
    return faces if leaks.max() < 100 * _NEAR and _cover_once(faces) else []


def _cover_once(faces: list[list[Loop]]) -> bool:
    """Tells whether faces cover the region once. A loop that runs the wrong way nests faces or holes."""
    rings = [[sampled(loop) for loop in loops] for loops in faces]
    areas = np.array([signed_area(ring) for own in rings for ring in own])
    covered = shapely.union_all([polygon_of(own) for own in rings]).area
    return bool(abs(covered - areas.sum()) <= np.abs(areas).min() / 2)


def _wrapped(curve: Curve, window: Window) -> list[Curve]:
    """Cuts a curve into pieces in the unit square. One along a seam goes to the side that has it on its left."""
    pieces = [curve]
    for axis in np.flatnonzero(window.closed).tolist():
        seams = np.arange(np.floor(curve.points[:, axis].min()), curve.points[:, axis].max() + 1)
        pieces = [part for piece in pieces for part in split(piece, line_crossings(piece, axis, seams, _NEAR))]
    wrapped = []
    for piece in pieces:
        points = sampled([piece])
        along_u, along_v = np.sign(points[-1] - points[0])
        turns = np.floor(points.mean(axis=0) + _NEAR * np.array([-along_v, along_u]))
        wrapped.append(replace(piece, points=piece.points - window.closed * turns))
    return wrapped


def _round_border(point: Array) -> float:
    """Returns how far anticlockwise round the unit square a point lies, from 0 to 4; not a number if it is inside."""
    u, v = point
    side = int(np.argmin([v, 1 - u, 1 - v, u]))
    return (side + [u, v, 1 - u, 1 - v][side]) % 4 if min(v, 1 - u, 1 - v, u) < 2 * _NEAR else np.nan
