"""Meshes the reference surface with eight-node and six-node elements, and shares the loads among their nodes.

An element has eight places: four corners, then the middles of the sides that start at them. A triangle leaves
the fourth corner and the fourth side unused.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.export.deck_loads import NodalForces
from ribvault.export.deck_model import DeckModel

_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (0, -1), (1, 0), (0, 1), (-1, 0)], dtype=float)
_TRIANGLE = np.array([(0, 0), (1, 0), (0, 1), (0, 0), (0.5, 0), (0.5, 0.5), (0, 0.5), (0.5, 0)])
_OF_TRIANGLE = np.array([1, 1, 1, 0, 1, 1, 1, 0], dtype=bool)
_POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (1, 2)])

_LEAST_JACOBIAN = 0.3  # at any node, as a share of what it is with straight sides


@dataclass(frozen=True, eq=False)
class _Reference:
    """Holds shape functions on the reference square or triangle, with a Gauss rule."""

    slopes_at_nodes: Array  # (8, 2, 8)
    slopes: Array  # (points, 2, 8)
    quadratic: Array  # (points, 8)
    linear: Array  # (points, 8), zero for the middles
    weights: Array  # (points,)


def _shapes(nodes: Array, used: Mask, powers: Indices, points: Array) -> tuple[Array, Array]:
    """Returns the values (points, 8) and slopes (points, 2, 8) of the shape functions with these powers."""

    def monomials(at: Array, exponents: Indices) -> Array:
        return np.prod(at[:, None] ** np.maximum(exponents, 0), axis=-1)

    coefficients = np.linalg.inv(monomials(nodes[used], powers)) @ np.eye(8)[used]
    slopes = [powers[:, axis] * monomials(points, powers - np.eye(2, dtype=int)[axis]) for axis in range(2)]
    return monomials(points, powers) @ coefficients, np.stack(slopes, axis=1) @ coefficients


def _reference(square: bool) -> _Reference:
    line, line_weights = np.polynomial.legendre.leggauss(3)
    r, s = (grid.ravel() for grid in np.meshgrid(line, line))
    points, weights = np.column_stack([r, s]), np.outer(line_weights, line_weights).ravel()
    nodes, used, linear_powers = _SQUARE, np.ones(8, dtype=bool), _POWERS[[0, 1, 2, 4]]
    if not square:  # the square's rule, collapsed
        points, weights = np.column_stack([(1 + r) * (1 - s) / 4, (1 + s) / 2]), weights * (1 - s) / 8
        nodes, used, linear_powers = _TRIANGLE, _OF_TRIANGLE, _POWERS[:3]
    powers = _POWERS[: used.sum()]
    quadratic, slopes = _shapes(nodes, used, powers, points)
    linear = _shapes(nodes, used & (np.arange(8) < 4), linear_powers, points)[0]
    return _Reference(_shapes(nodes, used, powers, nodes)[1], slopes, quadratic, linear, weights)


_REFERENCES = _reference(square=True), _reference(square=False)


class QuadraticMesh:
    """The model's nodes keep their numbers, and the sides' middles follow. Its elements are those that are present."""

    def __init__(self, model: DeckModel) -> None:
        self.model, self.corner_count = model, len(model.nodes)
        self.sides, of_element = model.grid.sides
        middles = np.where(of_element < 0, of_element[:, :1], of_element)
        self.elements = np.hstack([model.grid.elements, self.corner_count + middles])[model.present]
        self.square = model.present < model.grid.quadrilaterals
        self.places = self.square[:, None] | _OF_TRIANGLE  # (elements, 8): which are used
        self.nodes = self._well_shaped_nodes()

    def _well_shaped_nodes(self) -> Array:
        """Each middle is slid to be halfway along its side. An element that would be distorted has straight sides."""
        ends = self.model.nodes[self.sides]
        chords, along = ends.mean(axis=1), unit_vectors(ends[:, 1] - ends[:, 0])
        bulges = self.model.middles - chords
        slides = np.sum(along * bulges, axis=1, keepdims=True)
        off_centre = np.minimum(np.abs(slides) / np.linalg.norm(chords - ends[:, 0], axis=1, keepdims=True), 0.5)
        bulges = (bulges - along * slides) / (1 - off_centre**2)  # along the parabola through the three points
        straight = np.vstack([self.model.nodes, chords])
        nodes = np.vstack([self.model.nodes, chords + bulges])
        flat = self.normals(straight[self.elements])
        while True:  # ends, since each round straightens a side for good
            poor = self.shrunk(self.normals(nodes[self.elements]), flat, _LEAST_JACOBIAN)
            bent = self.elements[poor]
            if np.array_equal(nodes[bent], straight[bent]):
                return nodes
            nodes[bent] = straight[bent]

    @staticmethod
    def shrunk(normals: Array, before: Array, share: float) -> Mask:
        """Marks the elements in which the Jacobian at a node has fallen below a share of what it was."""
        return np.any(np.sum(normals * before, axis=-1) < share * np.sum(before**2, axis=-1), axis=1)

    def _by_kind(self) -> list[tuple[Mask, _Reference]]:
        return list(zip((self.square, ~self.square), _REFERENCES))

    def normals(self, points: Array) -> Array:
        """Returns the normals of the surface through `points` (elements, 8, 3). Their length is the Jacobian."""
        normals = np.empty(points.shape)
        for rows, reference in self._by_kind():
            tangents = reference.slopes_at_nodes @ points[rows, None]
            normals[rows] = np.cross(tangents[:, :, 0], tangents[:, :, 1])
        return normals

    def areas(self, points: Array) -> Array:
        areas = np.empty(len(points))
        for rows, reference in self._by_kind():
            tangents = reference.slopes @ points[rows, None]
            areas[rows] = np.linalg.norm(np.cross(tangents[:, :, 0], tangents[:, :, 1]), axis=-1) @ reference.weights
        return areas

    @cached_property
    def on_shell(self) -> Mask:
        return np.bincount(self.elements.ravel(), minlength=len(self.nodes)) > 0

    @cached_property
    def used(self) -> Mask:
        """Marks the nodes in use, including those of parts and couplings."""
        return self.on_shell | np.pad(self.model.used, (0, len(self.sides)))

    def forces(self, part: NodalForces) -> Array:
        """Returns (nodes, 6). A spread load on the corners alone would dimple each element, so the middles share it.

        The traction t that is linear between corners and has the given forces f solves M t = f, with M the integrals of
        products of the linear shape functions. The consistent forces are the integrals of t with the quadratic ones.
        """
        given = np.pad(part.values, ((0, len(self.sides)), (0, 0)))
        if not (len(part.sides) or len(part.elements)):
            return given
        linear, mixed = self._line_integrals(part.sides) if len(part.sides) else self._area_integrals(part.elements)
        if not len(loaded := np.flatnonzero(linear.diagonal())):
            return given
        spread = mixed[:, loaded] @ splu(linear[loaded][:, loaded].tocsc()).solve(given[loaded])
        remainder = given.copy()
        remainder[loaded] = 0
        return remainder + self._with_moment_of(given - remainder, spread, mixed.sum(axis=1))

    def _line_integrals(self, sides: Indices) -> tuple[sparse.csr_array, sparse.csr_array]:
        keys = self.sides @ [self.corner_count, 1]
        middles = self.corner_count + np.searchsorted(keys, np.sort(sides, axis=1) @ [self.corner_count, 1])
        nodes = np.column_stack([sides, middles])[self.used[middles]]
        lengths = np.linalg.norm(self.nodes[nodes[:, 1]] - self.nodes[nodes[:, 0]], axis=1)[:, None, None]
        linear, mixed = np.array([[2, 1, 0], [1, 2, 0], [0, 0, 0]]), np.array([[1, 0, 0], [0, 1, 0], [2, 2, 0]])
        return self._assembled(nodes, lengths * linear / 6), self._assembled(nodes, lengths * mixed / 6)

    def _area_integrals(self, elements: Indices) -> tuple[sparse.csr_array, sparse.csr_array]:
        loaded = np.isin(self.model.present, elements)
        linear, mixed = np.zeros((2, len(self.elements), 8, 8))
        for rows, reference in self._by_kind():
            rows = rows & loaded
            tangents = reference.slopes @ self.nodes[self.elements[rows]][:, None]
            areas = np.linalg.norm(np.cross(tangents[:, :, 0], tangents[:, :, 1]), axis=-1) * reference.weights
            linear[rows] = (areas[:, None] * reference.linear.T) @ reference.linear
            mixed[rows] = (areas[:, None] * reference.quadratic.T) @ reference.linear
        nodes = self.elements[loaded]
        return self._assembled(nodes, linear[loaded]), self._assembled(nodes, mixed[loaded])

    def _assembled(self, nodes: Indices, matrices: Array) -> sparse.csr_array:
        rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
        return sparse.csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())), shape=(len(self.nodes),) * 2)

    def _with_moment_of(self, given: Array, spread: Array, shares: Array) -> Array:
        """The middles lie off the chords, which changes the forces' moment. A linear field of forces restores it."""
        arms = self.nodes - shares @ self.nodes / shares.sum()
        missing = np.cross(arms, given[:, :3] - spread[:, :3]).sum(axis=0)
        second_moments = (shares * arms.T) @ arms
        inertia = np.trace(second_moments) * np.eye(3) - second_moments
        spin = np.linalg.lstsq(inertia, missing, rcond=1e-6)[0]
        return spread + np.pad(shares[:, None] * np.cross(spin, arms), ((0, 0), (0, 3)))
