"""Builds one face's design net: its control points, refined exactly, and tied to stay closed and smooth."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.vectors import lattice

_DEGREE = 3
_SAME_POINT = 1e-6  # of the net's size
_SMOOTH_COSINE = np.cos(np.radians(1.0))


def arc_lengths(surface: Surface) -> tuple[Array, Array]:
    """Returns values of u, and the mean length of the u lines up to each."""
    u = np.union1d(np.linspace(*surface.u.domain, 201), surface.u.breaks)
    points = surface.evaluate(lattice(u, np.linspace(*surface.v.domain, 9)))
    return u, np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=-1).mean(axis=1))]


def refined_space(surface: Surface, count: int) -> SplineSpace:
    """Returns a space along u that holds the surface's own, with at least `count` functions."""
    space = surface.u
    for degree in range(_DEGREE, space.degree, -1):
        if space.elevated(degree).count <= count:
            space = space.elevated(degree)
            break
    u, length = arc_lengths(surface)
    ends = np.interp(space.breaks, u, length)
    pieces = np.ones(len(ends) - 1, dtype=int)
    while space.count + (pieces - 1).sum() < count:
        piece_lengths = np.diff(ends) / pieces
        longest = np.argmax(piece_lengths)
        mirrored = np.isclose(piece_lengths[-1 - longest], piece_lengths[longest], rtol=1e-3)
        pieces[[longest, -1 - longest] if mirrored else longest] += 1  # a symmetric net stays symmetric
    cuts = [np.linspace(start, end, n + 1)[1:-1] for start, end, n in zip(ends[:-1], ends[1:], pieces)]
    return space.inserted(np.interp(np.concatenate(cuts), length, u))


def _coincide(first: Array, second: Array, surface: Surface) -> bool:
    return bool(np.abs(first - second).max() <= _SAME_POINT * np.ptp(surface.points, axis=(0, 1)).max())


def _coarse_field(surface: Surface, count: int, closed: bool) -> Array:
    """Returns a spline of `count` coefficients along u, sampled at each row of a finer net."""
    u, length = arc_lengths(surface)
    along = np.interp(surface.u.greville(), u, length / length[-1])
    if not closed:
        return SplineSpace.uniform(count, _DEGREE).basis(along).toarray()
    count -= 1  # the seam's row counts twice
    basis = SplineSpace(_DEGREE, np.arange(-_DEGREE, count + _DEGREE + 1) / count).basis(along).toarray()
    return basis @ np.eye(count)[np.arange(count + _DEGREE) % count]


def _ties_along_u(surface: Surface, count: int) -> Array:
    """Returns each row of the net as a weighted mean of the independent rows."""
    rows, space = surface.points, surface.u
    closed = _coincide(rows[0], rows[-1], surface)
    ties = np.eye(space.count) if space.count <= count else _coarse_field(surface, count, closed)

    joints = [(row, row - 1, row + 1) for row in np.searchsorted(space.knots, space.kinks) - 1]
    for row, before, after in (joints + [(0, -2, 1)] * closed) * (space.degree > 1):
        # A smooth joint stays smooth if its row stays between its neighbours, in the same ratio.
        arriving, leaving = rows[row] - rows[before], rows[after] - rows[row]
        back, ahead = np.linalg.norm(arriving, axis=1), np.linalg.norm(leaving, axis=1)
        if np.sum(arriving * leaving) >= _SMOOTH_COSINE * (back @ ahead):
            ties[row] = np.average(ties[[before, after]], axis=0, weights=[ahead.sum(), back.sum()])
    if closed:
        ties[-1] = ties[0]
    return ties[:, ties.any(axis=0)]


def tied_rows(surface: Surface) -> int:
    """Counts how many rows along u must follow their neighbours."""
    return surface.u.count - _ties_along_u(surface, surface.u.count).shape[1]


def repeats(surface: Surface) -> Array:
    """Counts, for each control point, how many coincide with it."""
    points = surface.points.reshape(-1, 3)
    return KDTree(points).query_ball_point(points, _SAME_POINT * np.ptp(points, axis=0).max(), return_length=True)


def net_ties(surface: Surface, counts: tuple[int, int]) -> sparse.csr_array:
    """Returns each control point's move as a weighted mean of the independent points', so their bounds hold for all."""
    along_u, along_v = _ties_along_u(surface, counts[0]), _ties_along_u(surface.transposed(), counts[1])
    independent = np.arange(along_u.shape[1] * along_v.shape[1]).reshape(along_u.shape[1], -1)
    for rows, labels in ((surface.points, independent), (surface.points.swapaxes(0, 1), independent.T)):
        for end in (1, -1):
            pole = rows[::end][0]
            if _coincide(pole, pole[0], surface):
                # The ring next to a pole moves with it, or the pole would grow a spike.
                cap = labels[::end][: 2 if len(labels) > 4 else 1]
                independent[np.isin(independent, cap)] = cap.min()
    _, merged = np.unique(independent.ravel(), return_inverse=True)
    merge = sparse.csr_array((np.ones(independent.size), (np.arange(independent.size), merged)))
    return sparse.csr_array(sparse.kron(sparse.csr_array(along_u), sparse.csr_array(along_v)) @ merge)
