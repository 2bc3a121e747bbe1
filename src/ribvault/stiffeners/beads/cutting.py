"""Cuts a mesh along a line on which a smooth function is zero.

Where the line crosses a side, the nearer end slides onto it, which keeps the count and the size of the elements. Only
if that end is held is the side split.
"""

from collections.abc import Callable

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.meshing.polygons import PolygonMesh, between, sides_of

Level = Callable[[Array], Array]  # of points (n, 3)

_FARTHEST_SLIDE = 0.4  # of a side
_PASSING = 0.01  # of a side: the line goes through a held node that is so near
_GRAZING = 0.08  # of a side: how deep the line may cut into one without crossing it in the mesh
_BISECTIONS = 14


def cut_at_zero(mesh: PolygonMesh, level: Level) -> Indices:
    """Returns the nodes on the line, which are pinned from now on."""
    _split_twice_crossed(mesh, level)
    points, sides = np.array(mesh.points), _sides(mesh)
    is_positive = level(points) > 0
    signs = np.where(is_positive, 1, -1).tolist()
    sides = sides[is_positive[sides].sum(axis=1) == 1]
    shares = _crossings(points[sides], level)
    sides = np.where(shares[:, None] > 0.5, sides[:, ::-1], sides)
    shares = np.minimum(shares, 1 - shares)
    order = np.argsort(shares * np.linalg.norm(np.diff(points[sides], axis=1)[:, 0], axis=1), kind="stable")
    crossings = list(zip(*sides[order].T.tolist(), shares[order].tolist()))
    in_strips = _within_strips(points, sides[order], shares[order], level)

    for near, far, share in crossings:
        if signs[near] and signs[far]:
            target = between(mesh.points[near], mesh.points[far], share)
            may_slide = share < _FARTHEST_SLIDE and near not in in_strips and mesh.may_slide(near, far)
            has_slid = may_slide and mesh.try_move(near, target)
            if has_slid or share < _PASSING:
                signs[near] = 0
    for near, far, share in crossings:
        if signs[near] and signs[far]:
            mesh.split_side(near, far, share)
            signs.append(0)
    _divide_crossed(mesh, signs, level)
    on_line = np.flatnonzero(np.array(signs) == 0)
    mesh.pinned.update(on_line.tolist())
    return on_line


def _within_strips(points: Array, sides: Indices, shares: Array, level: Level) -> set[int]:
    """Returns the nodes that the line passes on two sides. If one slid, a narrow land or top would lose its width.

    The crossed sides come in the order in which their first nodes would slide.
    """
    starts, ends = points[sides[:, 0]], points[sides[:, 1]]
    crossings = starts + shares[:, None] * (ends - starts)
    targets, (sliding, first) = points.copy(), np.unique(sides[:, 0], return_index=True)
    targets[sliding] = crossings[first]
    nodes = sides.T.ravel()
    lost = np.sign(level(points[nodes])) * level((targets[nodes] + np.tile(crossings, (2, 1))) / 2)
    return set(nodes[lost > _GRAZING * np.tile(np.linalg.norm(ends - starts, axis=1), 2)].tolist())


def _sides(mesh: PolygonMesh) -> Indices:
    sides = np.sort([side for polygon in mesh.polygons for side in sides_of(polygon)], axis=1)
    return np.column_stack(np.divmod(np.unique(sides @ [len(mesh.points), 1]), len(mesh.points)))


def _split_twice_crossed(mesh: PolygonMesh, level: Level) -> None:
    """A narrow land or top may pass between the two ends of a side. One that only grazes the side is left out."""
    points, sides = np.array(mesh.points), _sides(mesh)
    at_ends, at_middles = level(points)[sides], level(points[sides].mean(axis=1))
    lengths = np.linalg.norm(np.diff(points[sides], axis=1)[:, 0], axis=1)
    is_missed = (at_ends * at_middles[:, None] < 0).all(axis=1) & (np.abs(at_middles) > _GRAZING * lengths)
    for first, second in sides[is_missed].tolist():
        mesh.split_side(first, second, 0.5)


def _crossings(ends: Array, level: Level) -> Array:
    """Returns the share of each side, of shape (sides, 2, 3), at which the level changes its sign."""
    starts_positive, shares = level(ends[:, 0]) > 0, np.full(len(ends), 0.5)
    for bisection in range(_BISECTIONS):
        is_positive = level(ends[:, 0] + shares[:, None] * (ends[:, 1] - ends[:, 0])) > 0
        shares += np.where(is_positive == starts_positive, 1, -1) / 2 ** (bisection + 2)
    return shares


def _divide_crossed(mesh: PolygonMesh, signs: list[int], level: Level) -> None:
    """Cuts off the corners of each polygon that lie on the other side of the line than its centre."""

    def is_crossed(index: int) -> bool:
        return {1, -1} <= {signs[node] for node in mesh.polygons[index]}

    while crossed := list(filter(is_crossed, range(len(mesh.polygons)))):
        centres = np.array([np.mean([mesh.points[node] for node in mesh.polygons[k]], axis=0) for k in crossed])
        for index, cut_sign in zip(crossed, np.where(level(centres) > 0, -1, 1).tolist()):
            if not is_crossed(index):
                continue
            polygon = mesh.polygons[index]
            place = [signs[node] for node in polygon].index(cut_sign)
            on_line = [node for node in polygon[place:] + polygon[:place] if not signs[node]]
            for node in mesh.connect(index, on_line[0], on_line[-1]):
                signs[node] = 0
