"""Moves nodes within the surface so that the mesh stays even and its lines keep their course."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import angle_between, unit_vectors
from ribvault.stiffeners.ribs.layout.skin import Skin

_STRAIGHT = np.radians(4)  # within the surface. A node that slid on a line that turns by more would leave it


def line_tangents(nodes: Array, sides: Indices) -> tuple[Array, Array, Indices]:
    """For each node: the steps from its neighbour on a line and to its other one, and how many neighbours it has."""
    directed = np.unique(np.vstack([sides, sides[:, ::-1]]), axis=0)
    counts = np.bincount(directed[:, 0], minlength=len(nodes))
    on_line = np.flatnonzero(counts == 2)
    first = np.searchsorted(directed[:, 0], on_line)
    behind, ahead = np.zeros(nodes.shape), np.zeros(nodes.shape)
    behind[on_line] = nodes[on_line] - nodes[directed[first, 1]]
    ahead[on_line] = nodes[directed[first + 1, 1]] - nodes[on_line]
    return behind, ahead, counts


class Morphing:
    """A displacement of the nodes is `directions @ amounts`, with x, y and z of each node in turn."""

    def __init__(self, skin: Skin, lines: Indices, pinned: Mask, straight: float = _STRAIGHT) -> None:
        """`lines` are sides along which nodes may only slide, if they turn there by less than `straight`."""
        self.skin, nodes = skin, skin.mesh.nodes
        self.normals = np.zeros(nodes.shape)
        self.normals[skin.mesh.elements] = skin.normals
        behind, ahead, counts = line_tangents(nodes, lines)
        turns = angle_between(self._in_plane(behind), self._in_plane(ahead))
        sliding = np.flatnonzero((counts == 2) & (turns < straight) & ~pinned)
        free = np.flatnonzero((counts == 0) & ~pinned)

        least_axis = np.eye(3)[np.abs(self.normals).argmin(axis=1)]
        first = unit_vectors(self._in_plane(least_axis))
        along_line = unit_vectors(self._in_plane(unit_vectors(behind) + unit_vectors(ahead)))
        self.owners = np.r_[sliding, free, free]
        self.vectors = np.vstack([along_line[sliding], first[free], np.cross(self.normals, first)[free]])
        rows, columns = 3 * self.owners[:, None] + np.arange(3), np.repeat(np.arange(len(self.owners)), 3)
        self.directions = sparse.csr_array(
            (self.vectors.ravel(), (rows.ravel(), columns)), shape=(nodes.size, len(self.owners))
        )

    def _in_plane(self, vectors: Array) -> Array:
        return vectors - np.sum(vectors * self.normals, axis=1, keepdims=True) * self.normals

    @cached_property
    def differences(self) -> sparse.csr_array:
        """(sides, nodes): a value at each side's end, less that at its start."""
        sides = np.unique(np.sort(self.skin.sides, axis=1), axis=0)
        sides = sides[sides[:, 0] != sides[:, 1]]
        same = sparse.eye_array(len(self.normals), format="csr")
        return same[sides[:, 1]] - same[sides[:, 0]]

    @cached_property
    def laplacian(self) -> sparse.csr_array:
        """Of displacements. Short sides are stiffer, so that small elements move as a whole."""
        lengths = np.linalg.norm(self.differences @ self.skin.mesh.nodes, axis=1)
        between_nodes = self.differences.T @ sparse.diags_array(np.median(lengths) / lengths) @ self.differences
        return sparse.csr_array(sparse.kron(between_nodes, sparse.eye_array(3)))

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        """Of the amounts. The small diagonal holds a closed shell that could spin within itself."""
        return self.directions.T @ self.laplacian @ self.directions + 1e-6 * sparse.eye_array(len(self.owners))

    def evening(self, displacements: Array) -> Array:
        """The further displacements that spread these, of shape (nodes, 3), most evenly."""
        if not len(self.owners):
            return np.zeros(displacements.shape)
        loads = -self.directions.T @ (self.laplacian @ displacements.ravel())
        return (self.directions @ sparse.linalg.spsolve(self.stiffness.tocsc(), loads)).reshape(-1, 3)

    @cached_property
    def surface_gradient(self) -> list[sparse.csr_array]:
        """Three matrices that give the derivatives along x, y and z, within the surface, of a field on the nodes."""
        nodes = self.skin.mesh.nodes
        incidence = self.differences.tocoo()
        sides, owners, signs = incidence.row, incidence.col, incidence.data
        spans = (self.differences @ nodes)[sides] * signs[:, None]
        spans -= np.sum(spans * self.normals[owners], axis=1, keepdims=True) * self.normals[owners]
        weighted = spans / np.maximum(np.sum(spans**2, axis=1, keepdims=True), np.finfo(float).tiny)
        moments = np.zeros((len(nodes), 3, 3))
        np.add.at(moments, owners, weighted[:, :, None] * spans[:, None, :])
        fitted = np.einsum("sij,sj->si", np.linalg.pinv(moments, rcond=1e-6)[owners], weighted) * signs[:, None]
        shape = len(nodes), self.differences.shape[0]
        return [sparse.csr_array((column, (owners, sides)), shape=shape) @ self.differences for column in fitted.T]
