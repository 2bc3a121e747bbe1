"""Numbers the nodes of a model: the mesh's, and after them those that its parts add."""

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.spread_loads import LineLoad, PointLoad, SpreadLoad, SurfaceLoad
from ribvault.fem.structure import Structure
from ribvault.study.config.condition_tables import ConditionTables, same_point
from ribvault.study.config.values import Place, Selector, Vector
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.selection import Selection


def spread_over(where: Selection, vector: Array, total: bool) -> SpreadLoad:
    """Spreads a force evenly over a selection's points, length or area."""
    if where.kind == "point":
        return PointLoad(where.nodes, vector)
    return LineLoad(where.sides, vector, total) if where.kind == "line" else SurfaceLoad(where.elements, vector, total)


class Nodes:
    """Collects the added nodes while the parts are placed. Each stays in its place, or follows nodes of the mesh."""

    def __init__(self, tables: ConditionTables, geometry: Geometry, shell: Structure) -> None:
        self.geometry, self.shell = geometry, shell
        self._added: list[Array] = []
        self._followed: list[sparse.csr_array] = []  # for each added node, a row of weights on the mesh's nodes
        self._named: list[tuple[Vector, int]] = []
        for point in tables.points_in_space:
            if self.named(point) is None:
                self._named.append((point, self.add(np.array(point))))

    def __len__(self) -> int:
        return len(self.shell.nodes) + len(self._added)

    @property
    def positions(self) -> Array:
        return np.vstack([self.shell.nodes, *self._added])

    @property
    def following(self) -> sparse.csr_array | None:
        """Returns how each node moves with the shape, as (nodes, mesh nodes), or None if no node was added."""
        if not self._added:
            return None
        return sparse.csr_array(sparse.vstack([sparse.eye_array(len(self.shell.nodes)), *self._followed]))

    def add(self, position: Array, follows: Indices | None = None, weights: Array | None = None) -> int:
        """Adds a node that moves by the weighted sum of some nodes' moves, and returns its number."""
        count = len(self.shell.nodes)
        row = np.zeros(count)
        if follows is not None and weights is not None:
            np.add.at(row, follows[follows < count], weights[follows < count])
        self._added.append(position)
        self._followed.append(sparse.csr_array(row[None]))
        return len(self) - 1

    def named(self, point: Vector) -> int | None:
        """Returns the node of a point in space that the study has named."""
        return next((node for other, node in self._named if same_point(point, other)), None)

    def select(self, selector: Selector, key: str) -> Selection:
        """Selects as the geometry does, but looks for a named point in space first."""
        node = self.named(selector.point) if isinstance(selector, Place) and selector.point else None
        if node is None:
            return self.geometry.select(selector, key)
        return Selection(np.array([node]), np.zeros((0, 2), dtype=int), np.zeros(0, dtype=int))

    def shares(self, where: Selection) -> tuple[Indices, Array]:
        """Returns the nodes that carry a selection, and the count, length or area of each in the start shape."""
        if where.kind == "point":
            return where.nodes, np.ones(len(where.nodes))
        shares = spread_over(where, np.zeros(6), total=False).shares(self.shell)
        return np.flatnonzero(shares), shares[shares != 0]

    def gyration_radius(self, nodes: Indices) -> float:
        """Returns the wall's radius of gyration at these nodes. It has a floor, for holes and nodes off the shell."""
        touching = np.isin(self.shell.grid.elements, nodes).any(axis=1)
        thickness = np.ptp(self.shell.heights[touching], axis=1).mean() if touching.any() else 0.0
        return max(float(thickness) / np.sqrt(12), 1e-6 * self.geometry.size)

    def normals(self, where: Selection) -> Array:
        """Returns the surface's mean unit normal at each selected node, or zero off the shell."""
        elements = where.elements if where.kind == "region" else np.flatnonzero(self.geometry.is_skin)
        corners, normals = self.shell.grid.elements[elements], self.geometry.corner_normals()[elements]
        # Faces that meet at a node may point opposite ways. Each is turned to agree with one of them.
        first, total = np.zeros((2, len(self), 3))
        first[corners] = normals
        signs = np.where(np.sum(first[corners] * normals, axis=-1) < -0.5, -1.0, 1.0)
        signs[corners[:, 3] == corners[:, 0], 3] = 0.0
        np.add.at(total, corners, signs[..., None] * normals)
        return total[where.nodes] / np.maximum(np.linalg.norm(total[where.nodes], axis=1, keepdims=True), 1e-300)
