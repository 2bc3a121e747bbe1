"""Traces contours by marching squares on a mesh, in one face's parameter plane."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.seams import poles
from ribvault.cad.mesh.data import Mesh, element_sides

_NODE_CLEARANCE = 0.02  # of a side: contours pass no nearer to a node, so they cannot touch each other
_FLAT = np.radians(20)
_SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Contour:
    """This polyline has the inside on its left. It returns to its first point, or ends on the face's border."""

    uv: Array  # (points, 2)
    distance: Array  # (points,) along the line, counted in elements
    scale: Array  # (points,) the length of the element side that each point lies on
    closed: bool
    joints: tuple[Array | None, Array | None]  # where in space each end lies, if that is on a side shared with a face


class FaceGrid:
    """Holds one face's elements, anticlockwise in its parameter plane. Side k of element e has the number 4 e + k."""

    def __init__(self, face: Face, mesh: Mesh, number: int, shared: Mask) -> None:
        """`shared` marks the nodes that lie on several faces."""
        self.elements = np.flatnonzero(mesh.face == number)
        order = [0, 3, 2, 1] if face.reversed else [0, 1, 2, 3]
        corners, uv = mesh.elements[self.elements][:, order], mesh.uv[self.elements][:, order]
        self.nodes = element_sides(corners)
        self.uv = np.stack([uv, np.roll(uv, -1, axis=1)], axis=2).reshape(-1, 2, 2)
        self.cell = np.median(np.ptp(uv, axis=1), axis=0)  # a typical element's extent in u and in v
        self._points = mesh.nodes[self.nodes]
        self._lengths = np.linalg.norm(np.diff(self._points, axis=1)[:, 0], axis=1)
        self._follow_meridians(face)
        self.across = self._neighbours(len(mesh.nodes))
        self._on_joint = (self.across < 0) & shared[self.nodes].all(axis=1)
        self._on_border = np.zeros(len(mesh.nodes), dtype=bool)
        self._on_border[self.nodes[(self.across < 0) & (self._lengths > 0)]] = True

    def _follow_meridians(self, face: Face) -> None:
        """A pole is a whole line of parameters: each side reaches it at the point straight ahead."""
        domain = face.surface.domain
        for axis, end in poles(face.surface):
            at_pole = np.abs(self.uv[..., axis] - domain[end, axis]) < 1e-4 * self.cell[axis]
            self.uv[..., 1 - axis] = np.where(at_pole, self.uv[:, ::-1, 1 - axis], self.uv[..., 1 - axis])

    def _neighbours(self, count: int) -> np.ndarray:
        """Returns each side's match in the next element, or -1 on the border, which includes a seam."""
        keys, wanted = self.nodes @ [count, 1], self.nodes @ [1, count]
        order = np.argsort(keys)
        other = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
        same_place = (np.abs(self.uv - self.uv[other, ::-1]) < 0.1 * self.cell).all(axis=(1, 2))
        return np.where((keys[other] == wanted) & same_place, other, -1)

    def contours(self, values: Array, inside: Mask, centres: Mask, margin: float) -> list[Contour]:
        """Returns the zero lines of `values` that part the nodes inside from the rest.

        They stay `margin` of a side away from the border, so that they leave no slivers along it.
        """
        first, second = inside[self.nodes].T
        crossed = first != second
        start, end = values[self.nodes].T
        fraction = np.divide(start, start - end, out=np.full(len(start), 0.5), where=crossed)
        clearance = self._clearance(crossed, margin)
        fraction = np.clip(fraction, clearance[:, 0], 1 - clearance[:, 1])

        exits = {}
        for entry in np.flatnonzero(first & ~second).tolist():
            element = entry // 4
            turns = (1, 2, 3) if centres[self.elements[element]] else (3, 2, 1)
            exits[entry] = next(side for turn in turns if crossed[side := 4 * element + (entry + turn) % 4])

        contours = []
        for entry in sorted(exits, key=lambda side: self.across[side] >= 0):  # open lines first, from their starts
            steps = []
            while entry in exits:
                steps.append((entry, exits.pop(entry)))
                entry = int(self.across[steps[-1][1]])
            if steps:
                contours.append(self._contour(np.array(steps), fraction, closed=entry >= 0))
        return contours

    def _clearance(self, crossed: Mask, margin: float) -> Array:
        """Returns how near to its two ends each side may be crossed."""
        inner = self.across >= 0
        halves = np.repeat(crossed * np.where(inner, 1, 2), 2)  # an inner side is listed by two elements
        # A node with one crossed side has only one line near it. That line may come close, as the area may demand.
        alone = (np.bincount(self.nodes.ravel(), halves) <= 2)[self.nodes]
        alone[self._on_joint] = False  # the faces on a joint must agree
        clearance = np.where(alone, _NODE_CLEARANCE / 10, _NODE_CLEARANCE)
        return np.where(self._on_border[self.nodes] & inner[:, None], margin, clearance)

    def _contour(self, steps: np.ndarray, fraction: Array, closed: bool) -> Contour:
        """`steps` holds the sides by which the line enters and leaves each element."""
        local = _SQUARE[steps % 4] + fraction[steps, None] * (_SQUARE[(steps + 1) % 4] - _SQUARE[steps % 4])
        distance = np.r_[0.0, np.cumsum(np.linalg.norm(local[:, 1] - local[:, 0], axis=1))]
        sides = np.r_[steps[:, 0], steps[0, 0] if closed else steps[-1, 1]]
        uv = self.uv[sides, 0] + fraction[sides, None] * (self.uv[sides, 1] - self.uv[sides, 0])
        # Cutting off a corner that is nearly flat would enclose nothing, so there the line bulges into the element.
        at = np.flatnonzero(self._cuts_flat_corner(steps))
        s, t = local[at].mean(axis=1).T[..., None]
        a, b, c, d = self.uv[:, 0].reshape(-1, 4, 2)[steps[at, 0] // 4].swapaxes(0, 1)
        return Contour(
            np.insert(uv, at + 1, (1 - t) * ((1 - s) * a + s * b) + t * (s * c + (1 - s) * d), axis=0),
            np.insert(distance, at + 1, (distance[at] + distance[at + 1]) / 2),
            np.insert(self._lengths[sides], at + 1, self._lengths[sides[at]]),
            closed,
            (self._joint_point(sides[0], fraction), self._joint_point(sides[-1], fraction)),
        )

    def _joint_point(self, side: int, fraction: Array) -> Array | None:
        start, end = self._points[side]
        return start + fraction[side] * (end - start) if self._on_joint[side] else None

    def _cuts_flat_corner(self, steps: np.ndarray) -> Mask:
        entering, leaving = ((np.diff(self.uv[steps], axis=2)[:, :, 0] / self.cell) @ [1, 1j]).T
        order = (steps[:, 1] - steps[:, 0]) % 4  # 1 or 3 for sides that meet, 2 for opposite ones
        turn = np.angle(leaving * entering.conj()) * (2 - order)
        return (order != 2) & (turn < _FLAT) & (turn > -np.pi / 2)

    def nearest_node(self, uv: Array) -> int:
        return int(self.nodes[np.linalg.norm((self.uv[:, 0] - uv) / self.cell, axis=1).argmin(), 0])
