"""The paths of the ribs as design variables: each rib slides sideways within the skin, and the mesh follows.

A rib's sideways move is a smooth curve along its length, so it stays smooth. A junction goes where its ribs go. Moves
that the ribs cannot make together, as where three cross or one passes through a load, are filtered out.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ribvault.arrays import Array
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.images import Isometry, image_pairs
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.meshing.imprint import chain_sides
from ribvault.stiffeners.ribs.meshing.morphing import Morphing
from ribvault.stiffeners.ribs.meshing.rib_mesh import RibMesh

_FOLLOWING = 1e5  # the stiffness with which a node follows its rib, in that of the mesh
_FILTERING = 1e4  # the weight of a move's conflicts against the move itself


class Sliding:
    """Moves are tangent to the skin, so they must be small beside its radius before the mesh is made anew."""

    def __init__(self, mesh: RibMesh, isometries: Sequence[Isometry]) -> None:
        imprint, stations, ribs = mesh.imprint, mesh.stations, mesh.ribs
        self._stations, self._ribs, self._process = stations, ribs, mesh.profile.process
        drawn = chain_sides([stations.node[own] for own, rib in zip(stations.of_rib, ribs) if rib.drawn])
        drawn = np.vstack([drawn, chain_sides([s.nodes for s in mesh.seams if ribs[stations.rib[s.station]].drawn])])
        self._morphing = morphing = Morphing(imprint.skin, np.vstack([imprint.lines, drawn]), imprint.pinned)
        laterals = unit_vectors(np.cross(stations.directors[stations.column], stations.tangents))
        shares = [stations.arc[own] / stations.arc[own[-1]] for own in stations.of_rib]
        wanted = linalg.block_diag(*(self._basis(index, own) for index, own in enumerate(shares)))
        self.count = wanted.shape[1]
        # The rib that each variable moves.
        self.owners = np.repeat(np.arange(len(ribs)), [self._basis(k, np.zeros(1)).shape[1] for k in range(len(ribs))])

        # The nodes that a rib shares with a wall go with its root.
        leaders = np.concatenate(
            [np.arange(len(laterals)), *(np.full(len(seam.nodes) - 1, seam.station) for seam in mesh.seams)]
        )
        nodes = np.concatenate([stations.node, *(seam.nodes[1:] for seam in mesh.seams)])
        wanted = wanted[leaders]
        rows, columns = np.repeat(np.arange(len(nodes)), 3), (3 * nodes[:, None] + np.arange(3)).ravel()
        sideways = sparse.csr_array(
            (laterals[leaders].ravel(), (rows, columns)), shape=(len(nodes), imprint.skin.mesh.nodes.size)
        )
        sideways = sideways @ morphing.directions
        stiffness = sparse.csc_array(morphing.stiffness + _FOLLOWING * sideways.T @ sideways)
        amounts = sparse.linalg.splu(stiffness).solve(_FOLLOWING * sideways.T @ wanted)

        conflicts = np.vstack([sideways @ amounts - wanted, *self._asymmetries(isometries, wanted, laterals)])
        size = wanted.T @ wanted + 1e-9 * np.eye(self.count)
        self._moves = morphing.directions @ (
            amounts @ np.linalg.solve(size + _FILTERING * conflicts.T @ conflicts, size)
        )

    def _basis(self, index: int, shares: Array) -> Array:
        """(places, coefficients): a rib's sideways move at these shares of its length."""
        rib = self._ribs[index]
        return (
            np.zeros((len(shares), 0))
            if rib.drawn
            else self._process.slide_basis(rib, shares, self._stations.skin.span)
        )

    def _asymmetries(self, isometries: Sequence[Isometry], wanted: Array, laterals: Array) -> list[Array]:
        """Rows that give zero for symmetric moves."""
        stations, rows = self._stations, []
        paths = [rib.path for rib in self._ribs]
        for index, image, isometry in image_pairs(paths, isometries, stations.skin.element_size / 2):
            own, others = stations.of_rib[index], stations.of_rib[image]
            places = isometry(stations.points[own])
            shares = paths[image].closest(places)[0] / paths[image].length
            nearest = others[np.linalg.norm(stations.points[others] - places[len(own) // 2], axis=1).argmin()]
            lateral = (isometry(stations.points[own] + laterals[own]) - places)[len(own) // 2]
            row = wanted[own].copy()
            row[:, self.owners == image] -= np.sign(lateral @ laterals[nearest]) * self._basis(image, shares)
            rows.append(row / 10)  # the images are only as exact as the mesh
        return rows

    def moves(self, x: Array) -> Array:
        """(skin nodes, 3), on the skin as it was meshed."""
        return (self._moves @ x).reshape(-1, 3)

    def nodes(self, x: Array, shape_moves: Array) -> Array:
        """Where the nodes are once they have slid, and the shape has moved the skin by `shape_moves`."""
        moves, nodes = self.moves(x), self._stations.skin.mesh.nodes + shape_moves
        for axis, derivative in enumerate(self._morphing.surface_gradient if shape_moves.any() else ()):
            nodes = nodes + moves[:, axis, None] * (derivative @ shape_moves)
        return nodes + moves

    def pullback(self, x: Array, shape_moves: Array, for_nodes: Array) -> tuple[Array, Array]:
        """The derivatives for `x` and for `shape_moves`."""
        moves, for_moves, for_shape = self.moves(x), for_nodes.copy(), for_nodes.copy()
        for axis, derivative in enumerate(self._morphing.surface_gradient):
            for_moves[:, axis] += np.sum(for_nodes * (derivative @ shape_moves), axis=1)
            for_shape += derivative.T @ (moves[:, axis, None] * for_nodes)
        return for_moves.ravel() @ self._moves, for_shape

    def slid(self, x: Array, ribs: Layout) -> Layout:
        """The ribs on their new paths, which are yet to be projected on the skin."""
        stations, moves, result = self._stations, self.moves(x), []
        for rib, own in zip(ribs, stations.of_rib):
            path = rib.path.divided(stations.skin.element_size)
            shares = stations.arc[own] / stations.arc[own[-1]]
            along = np.transpose([np.interp(path.arc / path.length, shares, m) for m in moves[stations.node[own]].T])
            result.append(rib if rib.drawn else replace(rib, path=Polyline.through(path.points + along)))
        return Layout(result)
