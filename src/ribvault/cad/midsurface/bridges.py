"""Narrow strips that join walls whose mid-surfaces do not meet: at a step in thickness, or along a lap joint.

A strip keeps the offset between the two walls, and with it the moment that their membrane forces make.
"""

from collections import defaultdict

import numpy as np
from scipy.interpolate import make_interp_spline

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.midsurface.rims import FREE_DEPTH, RimPoints, Rims
from ribvault.cad.midsurface.triangles import grouped
from ribvault.cad.midsurface.walls import SolidWall

_SHORTEST = 0.8  # of the thickness: a shorter stretch that wants a bridge is only the corner of a junction
# A thin wall turns in the thick one that holds it, as if it were longer by about this share of its thickness.
_STEP_FLEXIBILITY = 0.65


def bridges(rims: Rims) -> tuple[list[SolidWall], RimPoints]:
    """Returns the strips, and the points at which walls still end loose inside the material."""
    rim = rims.spread()
    every = {curve: rim.t[rows] for curve, rows in grouped(rim.curve)}
    rim = rim.only(rims.touching(rim) < 0)
    ahead = rims.ahead(rim)
    buried = ahead.through > 3 * FREE_DEPTH * rim.thickness
    lapped = ~buried & _lies_on_another_solid(rim, rims)
    wanted = buried | lapped
    rim, lapped = rim.only(wanted), lapped[wanted]
    target, places = rims.across(rim, ahead.lane[wanted], lapped)
    steps = places - rim.points

    runs = []
    for curve, rows in grouped(np.where(target >= 0, rim.curve, -1)):
        if curve >= 0:
            runs += _runs(rim, rows, steps, every[curve])
    strips: list[SolidWall] = []
    landings: dict[tuple[int, int], list[Array]] = defaultdict(list)  # by the walls that a strip goes from and to
    for rows, t in sorted(runs, key=lambda run: -np.linalg.norm(np.diff(rim.points[run[0]], axis=0), axis=1).sum()):
        own = int(rim.wall[rows[0]])
        earlier = [line for other in set(target[rows].tolist()) for line in landings[other, own]]
        covered = np.zeros(len(rows), dtype=bool)
        for line in earlier:
            covered |= _distances(rim.points[rows], line) < 2 * rims.tolerance + 0.1 * rim.thickness[rows]
        near = rims.at(np.full(len(t), rim.curve[rows[0]]), t).points
        far = near + np.column_stack([np.interp(t, rim.t[rows], step) for step in steps[rows].T])
        length = np.linalg.norm(np.diff(near, axis=0), axis=1).sum()
        if covered.mean() > 0.5 or (length < _SHORTEST * rim.thickness[rows[0]] and (t[0], t[-1]) != (0, 1)):
            continue
        for other in set(target[rows].tolist()):
            landings[own, other].append(far)
        thickness, thicker = sorted([float(rims.thicknesses[own]), float(rims.thicknesses[target[rows]].max())])
        if not lapped[rows].any():
            thickness = step_thickness(thickness, thicker, float(np.linalg.norm(steps[rows], axis=1).mean()))
        face = Face(ruled(near, far, rims.tolerance), name=rims.faces[own].name, thickness=thickness)
        strips.append(SolidWall(face, rims.walls[own].solid, ()))
    loose = rim.only((target < 0) & ~lapped)
    bridged = Rims([*rims.walls, *strips], rims.material, rims.tolerance) if strips else rims
    return strips, loose.only(~_within_another_wall(loose, bridged)) if len(loose) else loose


def step_thickness(thin: float, thick: float, height: float) -> float:
    """Returns the thickness at which a strip of this height bends as much as the material at a step does."""
    matching = thin * (height / (_STEP_FLEXIBILITY * thin)) ** (1 / 3)
    return float(f"{np.clip(matching, thin, thick):.4g}")


def _within_another_wall(rim: RimPoints, rims: Rims) -> Mask:
    """Marks the rim points inside another wall, as at a rib's end that was extended into the skin."""
    hits = rims.tree.near(rim.points, rims.thicknesses.max() / 2 + rims.tolerance)
    other = rims.triangles.face[hits.triangle]
    within = (other != rim.wall[hits.query]) & (hits.distance <= rims.thicknesses[other] / 2 + rims.tolerance)
    return np.isin(np.arange(len(rim)), hits.query[within])


def _lies_on_another_solid(rim: RimPoints, rims: Rims) -> Mask:
    material, found = rims.material, np.zeros(len(rim), dtype=bool)
    if len(material.volumes) > 1:
        own = np.array([wall.solid for wall in rims.walls])[rim.wall]
        inwards = rim.points - (FREE_DEPTH * rim.thickness)[:, None] * rim.outward
        for side in (1, -1):
            beside = inwards + side * (rim.thickness / 2 + material.contact)[:, None] * rim.normals
            found |= material.solid_at(beside, own) >= 0
    return found


def _runs(rim: RimPoints, rows: np.ndarray, steps: Array, every: Array) -> list[tuple[np.ndarray, Array]]:
    """Returns the unbroken stretches among some points of a curve, with their parameters, taken from `every`.

    A stretch that holds the first or the last point is carried on to that end of the curve.
    """
    rank = np.searchsorted(every, rim.t[rows])
    spacing = np.linalg.norm(np.diff(rim.points[rows], axis=0), axis=1)
    breaks = (np.diff(rank) > 1) | (np.linalg.norm(np.diff(steps[rows], axis=0), axis=1) > 0.6 * spacing)
    runs = []
    for run in np.split(np.arange(len(rows)), np.flatnonzero(breaks) + 1):
        t = rim.t[rows[run]]
        if len(run) > 1:
            t[0], t[-1] = 0.0 if rank[run[0]] == 0 else t[0], 1.0 if rank[run[-1]] == len(every) - 1 else t[-1]
            runs.append((rows[run], t))
    return runs


def _distances(points: Array, line: Array) -> Array:
    offsets, chords = points[:, None] - line[:-1], np.diff(line, axis=0)
    along = np.clip(np.vecdot(offsets, chords) / np.maximum(np.vecdot(chords, chords), 1e-300), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * chords, axis=-1).min(axis=1)


def ruled(near: Array, far: Array, tolerance: float) -> Surface:
    rails = np.stack([near, far], axis=1)
    t = np.r_[0, np.linalg.norm(np.diff(near, axis=0), axis=1).cumsum()]
    t /= t[-1]
    if np.abs(rails[0] + t[:, None, None] * (rails[-1] - rails[0]) - rails).max() < tolerance / 4:
        rails, t = rails[[0, -1]], t[[0, -1]]
    spline = make_interp_spline(t, rails, k=min(3, len(t) - 1))
    return Surface(SplineSpace(spline.k, spline.t), SplineSpace.uniform(2, 1), spline.c, np.ones(spline.c.shape[:2]))
