"""Free-form deformation (FFD) shapes several faces by one cubic spline over the box around them.

Being one smooth function of space, it keeps joined faces joined and smooth joints smooth, whatever their nets.
"""

from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np
from scipy import sparse
from scipy.interpolate import NdBSpline

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.deform import displaced_face
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh
from ribvault.fem.structure import Structure
from ribvault.study.config.design_tables import Shape
from ribvault.study.design.symmetry import Isometry
from ribvault.study.errors import SettingError

FIT_TOLERANCE = 2e-6  # of the model's size


class FFDField:
    def __init__(self, model: Model, start: Structure, counts: np.ndarray, group: list[Isometry]) -> None:
        """The field is the mean of its images under the group, and so has that symmetry whatever its lattice."""
        self._model, self._group = model, group
        self.record = {"counts": counts, "images": np.array(len(group))}
        images = np.array([isometry(start.nodes) for isometry in group])
        low, extents = images.min(axis=(0, 1)), np.ptp(images, axis=(0, 1))
        self._size = float(np.linalg.norm(extents))
        # The field is constant along an axis with one control point.
        self._axes = np.flatnonzero(counts > 1)
        spaces = [SplineSpace.uniform(counts[axis], 3, low[axis], low[axis] + extents[axis]) for axis in self._axes]
        self._knots, self._degrees = tuple(space.knots for space in spaces), tuple(space.degree for space in spaces)
        self._net = tuple(counts[self._axes])

        self._spaces = spaces
        self.terms = self._terms_at(start.nodes)
        self.places = np.tile(start.nodes.mean(axis=0), (counts.prod(), 1))
        sites = np.meshgrid(*(space.greville() for space in spaces), indexing="ij")
        self.places[:, self._axes] = np.stack(sites, axis=-1).reshape(-1, len(spaces))
        self.normals = self._prevailing_normals(start)

    @classmethod
    def chosen(cls, settings: Shape, model: Model, start: Structure, fineness: float, group: list[Isometry]) -> Self:
        extents = np.ptp([isometry(start.nodes) for isometry in group], axis=(0, 1))
        return cls(model, start, _counts(settings, start, extents, fineness), group)

    def _terms_at(self, points: Array) -> list[tuple[sparse.csr_array, Array]]:
        terms = []
        for isometry in self._group:
            bases = [space.basis(isometry(points)[:, axis]) for axis, space in zip(self._axes, self._spaces)]
            terms.append((reduce(_row_products, bases) / len(self._group), isometry.matrix))
        return terms

    def terms_on(self, mesh: Mesh) -> list[tuple[sparse.csr_array, Array]]:
        return self._terms_at(mesh.nodes)

    def _prevailing_normals(self, start: Structure) -> Array:
        """Returns the direction that most of the surface near each control point faces, also at joints."""
        vectors, areas = start.tributaries[..., 1:], np.maximum(start.tributaries[..., :1], 1e-300)
        spread = self.terms[0][0].T @ start.grid.scatter(vectors[..., None] * (vectors / areas)[:, :, None]).reshape(
            -1, 9
        )
        normals = np.linalg.eigh(spread.reshape(-1, 3, 3))[1][..., -1]
        opposed = np.sum(normals * (self.terms[0][0].T @ start.grid.scatter(vectors)), axis=1) < 0
        return np.where(opposed[:, None], -normals, normals)

    def moved_model(self, moves: Array) -> Model:
        spline = NdBSpline(self._knots, moves.reshape(*self._net, 3), self._degrees)

        def field(points: Array) -> Array:
            return np.mean([spline(each(points)[:, self._axes]) @ each.matrix for each in self._group], axis=0)

        tolerance = FIT_TOLERANCE * self._size
        fits = [displaced_face(face, field, tolerance) for face in self._model.faces]
        warnings = [
            f"Face {number} follows the optimised shape only within {error:.2g} {self._model.unit}."
            for number, (_, error) in zip(self._model.numbers, fits)
            if error > 2 * tolerance
        ]
        return replace(self._model, faces=tuple(face for face, _ in fits), warnings=(*self._model.warnings, *warnings))


def _row_products(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """Returns the Kronecker product of each pair of rows."""
    repeated = sparse.kron(first, np.ones((1, second.shape[1])), format="csr")
    return sparse.csr_array(repeated.multiply(sparse.kron(np.ones((1, first.shape[1])), second, format="csr")))


def _counts(settings: Shape, start: Structure, extents: Array, fineness: float) -> np.ndarray:
    """Returns the number of control points along x, y and z."""
    if settings.control_points == "file":
        raise SettingError("shape.control_points", "several faces have no one net. Give counts along x, y and z.")
    flat = extents < 1e-6 * extents.max()
    if settings.control_points and len(settings.control_points) == 3:
        return np.where(flat, 1, settings.control_points)

    # A single sheet that is seen whole along an axis needs no depth along it, as a roof does not along z.
    # A dome does: seen from above, its steep rim would share a few control points with its supports.
    facing = start.normals
    seen = np.maximum(start.areas @ (facing > 0.15), start.areas @ (facing < -0.15)) / start.areas.sum()
    depth = np.argmax(np.abs(start.areas @ facing))
    flat[depth] |= seen[depth] > 0.95
    counts = np.where(flat, 1, np.clip(np.round(8 * np.sqrt(extents / extents[~flat].max())), 2, None)).astype(int)
    if settings.control_points:
        counts[np.sort(np.argsort(-extents * ~flat, kind="stable")[:2])] = settings.control_points
        return counts
    # Never more than the mesh can see.
    divisions = np.maximum(extents / np.sqrt(np.median(start.areas)), 2)
    return np.where(flat, 1, np.minimum(fineness * np.minimum(counts, divisions / 2 + 1), divisions + 1)).astype(int)
