"""Cuts a face into terraces: the trimmed faces that its groups of elements cover, such as those of one thickness."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.interpolate import make_interp_spline

from ribvault.arrays import Array, Indices
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.loops import Loop, line
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Curve
from ribvault.cad.geometry.trim_curves import split
from ribvault.cad.geometry.trimming import Border, Place, faces_within
from ribvault.cad.geometry.vectors import angle_between
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.messages import place_of
from ribvault.stiffeners.pads.solids.contours import FaceGrid

_KINK = np.radians(22)  # between two sides; a smooth curve that the mesh follows turns by less
_HAIR = 0.005  # of an element


class Terraces:
    """A step is a side of an element that has another terrace across it. Its terrace lies on its left."""

    def __init__(self, face: Face, mesh: Mesh, number: int, labels: Indices) -> None:
        """`number` is the face's index, and `labels` has an entry for each element of the mesh."""
        self._face, self._border, self._points = face, Border(face), mesh.nodes
        self._grid = grid = FaceGrid(face, mesh, number, np.zeros(len(mesh.nodes), dtype=bool))
        self._labels = labels[grid.elements]
        self._has_length = grid.nodes[:, 0] != grid.nodes[:, 1]
        inner = np.flatnonzero(self._has_length & (grid.across >= 0))
        pairs = np.c_[inner, grid.across[inner]] // 4
        differs = self._labels[pairs[:, 0]] != self._labels[pairs[:, 1]]
        self._terrace = np.repeat(group_numbers(len(grid.elements), pairs[~differs]), 4)  # of each side
        self._is_step = np.isin(np.arange(len(grid.nodes)), inner[differs])
        self._rim = np.flatnonzero(self._has_length & (grid.across < 0))
        self._is_on_rim = np.isin(np.arange(len(mesh.nodes)), grid.nodes[self._rim])
        self._is_corner = self._is_on_rim | (np.bincount(grid.nodes[self._is_step, 0], minlength=len(mesh.nodes)) != 2)
        # Faces are later cut along their surface's kinks, and a step just beside one would leave a sliver.
        self._uv = grid.uv.copy()
        for axis, space in enumerate((face.surface.u, face.surface.v)):
            for kink in space.kinks:
                self._uv[np.abs(self._uv[..., axis] - kink) < _HAIR * grid.cell[axis], axis] = kink

    def faces(self) -> Iterator[tuple[int, Face]]:
        """Yields each terrace with its label."""
        steps = np.flatnonzero(self._is_step)
        for terrace, side in zip(*np.unique(self._terrace, return_index=True)):
            loops = self._loops(int(terrace), steps[self._terrace[steps] == terrace].tolist())
            for face in faces_within(self._face, [_in_several_curves(loop) for loop in loops]):
                yield int(self._labels[side // 4]), face

    def _loops(self, terrace: int, steps: list[int]) -> list[Loop]:
        def is_inside(uv: Array) -> bool:
            distances = np.linalg.norm((self._uv[self._rim, 0] - uv) / self._grid.cell, axis=1)
            return not len(self._rim) or self._terrace[self._rim[distances.argmin()]] == terrace

        following = {step: self._following(step) for step in steps}
        lines, ends, rings = [], [], []
        for first in sorted(set(steps) - set(following.values())):
            chain = _chain(first, following)
            lines.append(self._curves(chain, is_closed=False))
            ends.append((self._place(self._uv[chain[0], 0]), self._place(self._uv[chain[-1], 1])))
        while following:
            rings.append(self._curves(_chain(min(following), following), is_closed=True))
        if (loops := self._border.close(lines, ends, is_inside)) is None:
            place = place_of(self._points[self._grid.nodes[steps[0], 0]])
            raise CadError(f"the mesh follows the face's trims too loosely to outline the bay at {place}")
        return loops + rings

    def _following(self, step: int) -> int | None:
        """Returns the next step of the same terrace, or None where the face's trims carry on."""
        side = step
        while True:
            side = side - side % 4 + (side + 1) % 4
            if not self._has_length[side]:
                continue
            if self._is_step[side]:  # at a pole, a trim lies between the two
                return side if (np.abs(self._uv[side, 0] - self._uv[step, 1]) < 0.1 * self._grid.cell).all() else None
            if (side := int(self._grid.across[side])) < 0:
                return None

    def _place(self, uv: Array) -> Place:
        return self._border.nearest(uv, unit=self._grid.cell)

    def _curves(self, chain: list[int], is_closed: bool) -> Loop:
        """Returns a curve from each corner to the next. The terrace across gets the same ones."""
        nodes = self._grid.nodes[chain]
        spans = np.diff(self._points[nodes], axis=1)[:, 0]
        starts_curve = self._is_corner[nodes[:, 0]] | (angle_between(np.roll(spans, 1, axis=0), spans) > _KINK)
        if not is_closed:
            starts_curve[0] = True
        elif starts_curve.sum() < 2:
            starts_curve[[nodes[:, 0].argmin(), nodes[:, 0].argmax()]] = True
        starts = np.flatnonzero(starts_curve).tolist()
        return tuple(self._curve((chain * 2)[start:end]) for start, end in pairwise([*starts, starts[0] + len(chain)]))

    def _curve(self, steps: list[int]) -> Curve:
        uv = np.vstack([self._uv[steps, 0], self._uv[steps[-1], 1]])
        nodes = np.r_[self._grid.nodes[steps, 0], self._grid.nodes[steps[-1], 1]]
        offsets = ((uv - uv[0]) / self._grid.cell) @ [1, 1j]
        is_straight = np.abs((offsets * np.conj(offsets[-1])).imag).max() < _HAIR * abs(offsets[-1])
        for end in (0, -1):
            if self._is_on_rim[nodes[end]]:
                uv[end] = self._border.point(self._place(uv[end]))
        if is_straight:
            return line(uv[0], uv[-1])
        arc = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(self._points[nodes], axis=0), axis=1))]
        spline = make_interp_spline(arc / arc[-1], uv, k=min(3, len(steps)))
        return Curve(SplineSpace(spline.k, spline.t), spline.c, np.ones(len(spline.c)))


def _chain(first: int, following: dict[int, int | None]) -> list[int]:
    """Returns the steps from this one on, and takes them out of `following`."""
    chain = [first]
    while (step := following.pop(chain[-1])) is not None and step != first:
        chain.append(step)
    return chain


def _in_several_curves(loop: Loop) -> Loop:
    """A wall along one closed curve would need a seam."""
    return loop if len(loop) > 1 else tuple(split(loop[0], [0.5]))
