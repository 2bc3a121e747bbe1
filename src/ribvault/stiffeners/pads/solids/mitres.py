"""A surface is offset along its normal, which leans into a mitre near creases, seams and tips."""

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.geometry.seams import poles, seams
from ribvault.cad.geometry.surface_grid import normals_on_grid

SHARPEST_FOLD = np.radians(125)  # between the normals of faces whose layers are mitred to each other

_HAIR = 1e-8  # of the domain
_REACH = 0.25  # of the domain. A narrow mitre would fold, and slip between other programs' integration points.
_LONGEST = 3.0  # offsets
_FLAT = 2e-3  # normals within about 5 degrees count as one, so that noise cannot tilt their mitre
_AROUND = (np.arange(32) + 0.5) / 32  # where a pole's normals are taken


def common_directors(normals: Array, groups: Indices) -> Array:
    """Returns, for each group of normals, the shortest vector whose part along every one is as nearly 1 as can be."""
    products, sums = np.zeros((groups.max() + 1, 3, 3)), np.zeros((groups.max() + 1, 3))
    np.add.at(products, groups, normals[:, :, None] * normals[:, None])
    np.add.at(sums, groups, normals)
    directors = np.einsum("gij,gj->gi", np.linalg.pinv(products, rcond=_FLAT, hermitian=True), sums)
    cancelled = np.linalg.norm(directors[groups], axis=1) < 0.5  # a knife's edge: any of its normals will do
    directors[groups[cancelled]] = normals[cancelled]
    return directors / np.maximum(np.linalg.norm(directors, axis=1, keepdims=True) / _LONGEST, 1)


def mitred_normals(surface: Surface, u: Array, v: Array) -> Array:
    """Returns a continuous field on the grid of `u` and `v`. Its part along the normal is 1, to keep the thickness."""
    lines = []
    for t, space in ((u, surface.u), (v, surface.v)):
        (low, high), joints = space.domain, np.r_[space.domain[0], space.kinks, space.domain[1]]
        hair = _HAIR * (high - low)
        # The wanted parameters, those for a pole, and then the start and the end of each smooth stretch.
        wanted, ends = np.minimum(t + hair / 2, high - hair), np.c_[joints[:-1] + hair, joints[1:] - hair]
        lines.append(np.r_[wanted, low + _AROUND * (high - low), ends.ravel()])
    normals = normals_on_grid(surface, *lines)
    field = normals.copy()
    # Poles come last, so that nothing disturbs their single vector.
    for axis in sorted((0, 1), key=lambda axis: axis in dict(poles(surface))):
        counts = (len(u), len(v)) if axis == 0 else (len(v), len(u))
        _lean(surface, axis, lines[axis], np.moveaxis(normals, axis, 0), np.moveaxis(field, axis, 0), counts)
    return field[: len(u), : len(v)]


def _lean(surface: Surface, axis: int, t: Array, normals: Array, field: Array, counts: tuple[int, int]) -> None:
    """Make `field`, whose rows lie at `t`, agree across every joint of one parameter."""
    first = counts[0] + len(_AROUND)
    joints = [[row, row + 1] for row in range(first + 1, len(t) - 1, 2)]
    if axis in seams(surface):
        joints.append([first, len(t) - 1])
    mitres = {row: _mitre(field[rows], normals[rows]) for rows in joints for row in rows}
    around = slice(counts[1], counts[1] + len(_AROUND))
    for row in (first if end == 0 else len(t) - 1 for along, end in poles(surface) if along == axis):
        mitres[row] = _mitre(field[row, around], normals[row, around])

    hair = _HAIR * np.ptp(t)
    for row, shift in [(row, mitre - field[row]) for row, mitre in mitres.items()]:
        if np.abs(shift).max() < 1e-6:
            continue
        inwards = 1 if (row - first) % 2 == 0 else -1
        reach = min(_REACH * np.ptp(t), abs(t[row + inwards] - t[row]))
        depth = inwards * (t - t[row])
        near = (depth > -0.75 * hair) & (depth < reach)
        fade = (1 - depth[near] / reach)[:, None, None] ** 3
        across = shift - normals[near] * (shift * normals[near]).sum(axis=-1, keepdims=True)
        along = normals[near] * (shift * normals[row]).sum(axis=-1, keepdims=True)
        field[near] += fade * across + fade**3 * along


def _mitre(vectors: Array, normals: Array) -> Array:
    """Returns the mean of some vectors, lengthened until its part along their normals is 1 on average."""
    vector, normal = vectors.mean(axis=0), normals.mean(axis=0)
    missing = 1 - (vector * normal).sum(axis=-1, keepdims=True)
    mitre = vector + normal * missing / np.maximum((normal**2).sum(axis=-1, keepdims=True), 1e-12)
    return mitre / np.maximum(np.linalg.norm(mitre, axis=-1, keepdims=True) / _LONGEST, 1)
