"""Defines smooth fields that move the mid-surface. Each is driven by the moves of a few control points."""

from dataclasses import replace
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.mesh.data import Mesh
from ribvault.optim.core.evaluation import Memory
from ribvault.study.config.design_tables import Shape
from ribvault.study.design.control_net import arc_lengths, net_ties, refined_space, repeats, tied_rows


class Field(Protocol):
    terms: list[tuple[sparse.csr_array, Array]]  # the nodes move by the sum of basis @ moves @ turn
    places: Array  # (control points, 3)
    normals: Array  # (control points, 3)
    record: Memory  # what it takes to build the same field again

    def terms_on(self, mesh: Mesh) -> list[tuple[sparse.csr_array, Array]]:
        """Returns `terms` for another mesh of the same surface."""

    def moved_model(self, moves: Array) -> Model:
        """Returns the CAD after these moves, of shape (control points, 3)."""


class NetField:
    """Moves a single face's own control net, so that the nodes lie exactly on the surface that is exported."""

    def __init__(self, model: Model, mesh: Mesh, u: SplineSpace, v: SplineSpace, counts: tuple[int, int]) -> None:
        """`counts` are the rows of control points, which are fewer than the net's where it follows a coarse spline."""
        self._model, (face,) = model, model.faces
        surface = face.surface.refined(u, v)
        self._face, self._ties = replace(face, surface=surface), net_ties(surface, counts)
        self.record = {
            "u": u.knots,
            "v": v.knots,
            "degrees": np.array([u.degree, v.degree]),
            "counts": np.array(counts),
        }

        self.terms = self.terms_on(mesh)
        # A seam's points stand twice in the net, and would pull their control points off any symmetry.
        shares = (self._ties / repeats(surface)[:, None]).T
        self.places = shares @ surface.points.reshape(-1, 3) / shares.sum(axis=1)[:, None]
        normals = shares @ self._face.normals(surface.greville().reshape(-1, 2))
        self.normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)

    @classmethod
    def chosen(cls, settings: Shape, model: Model, mesh: Mesh, fineness: float) -> Self:
        surface = model.faces[0].surface
        if settings.control_points == "file":
            return cls(model, mesh, surface.u, surface.v, (surface.u.count, surface.v.count))

        def along_u(view: Surface, wanted: int) -> tuple[SplineSpace, int]:
            # The rows that only keep a seam or a joint smooth come on top of a default.
            tied, slack = (0, 1) if settings.control_points else (tied_rows(view), 4)
            space = refined_space(view, wanted + tied)
            # A net that is a little finer than asked is used as it is.
            return space, space.count if space.count <= wanted + tied + slack else wanted

        wanted = settings.control_points or _suitable_counts(model, mesh, fineness)
        (u, rows), (v, columns) = along_u(surface, wanted[0]), along_u(surface.transposed(), wanted[1])
        return cls(model, mesh, u, v, (rows, columns))

    @classmethod
    def restored(cls, record: Memory, model: Model, mesh: Mesh) -> Self:
        u, v = (SplineSpace(int(degree), record[name]) for degree, name in zip(record["degrees"], "uv"))
        return cls(model, mesh, u, v, (int(record["counts"][0]), int(record["counts"][1])))

    def terms_on(self, mesh: Mesh) -> list[tuple[sparse.csr_array, Array]]:
        uv = np.empty((len(mesh.nodes), 2))
        uv[mesh.elements] = mesh.uv
        return [(self._face.surface.basis(uv) @ self._ties, np.eye(3))]

    def moved_model(self, moves: Array) -> Model:
        surface = self._face.surface
        moved = surface.with_points(surface.points.reshape(-1, 3) + self._ties @ moves)
        return replace(self._model, faces=(replace(self._face, surface=moved),))


def _suitable_counts(model: Model, mesh: Mesh, fineness: float) -> tuple[int, int]:
    """Returns about 7 x 7 for a square, more along a long side, and never more than the mesh can resolve."""
    (face,) = model.faces
    lengths = np.array([arc_lengths(view)[1][-1] for view in (face.surface, face.surface.transposed())])
    # Supports on a trim curve hold every control point near them, so a trimmed face needs more.
    counts = np.clip((11 if face.loops else 7) * (lengths / lengths[::-1]) ** 0.25, 4, 16)
    low, high = face.surface.domain
    divisions = (high - low) / np.median(np.ptp(mesh.uv, axis=1), axis=0)
    along_u, along_v = (
        np.round(np.clip(np.minimum(fineness * np.minimum(counts, divisions / 2 + 1), divisions + 1), 2, None))
        .astype(int)
        .tolist()
    )
    return along_u, along_v
