"""Keeps the shape within a box.

The nodes follow the shape's variables linearly, so the envelope is a linear inequality A x <= b for each node and each
side of the box. That is too many for an optimiser. It sees them in groups of neighbouring nodes, and each of its steps
is then projected on the exact inequalities.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from ribvault.arrays import Array, Indices, box_diagonal
from ribvault.study.config.design_tables import Envelope
from ribvault.study.design.shape import ShapeVariables
from ribvault.study.errors import SettingError

_GROUPS_PER_SIDE = 16
_TOLERANCE = 1e-6  # of the model's size: a start that touches the envelope may cross it by the CAD's rounding
_IMMOBILE = 1e-3  # a node's move for a unit move of all variables
_MOST_PASSES, _ROWS_PER_PASS = 50, 100  # of the projection, which takes in the most violated rows first


class EnvelopeConstraints:
    def __init__(self, envelope: Envelope, shape: ShapeVariables) -> None:
        self._reach, self._bounds, start = shape.extent, shape.settings.bounds, shape.start_nodes
        self._tolerance = _TOLERANCE * box_diagonal(start)
        matrices, room, groups = [sparse.csr_array((0, shape.count))], [np.zeros(0)], [np.zeros(0, dtype=int)]
        for axis, (low, high) in envelope.ranges.items():
            effect = shape.effect_along(axis)
            for matrix, gaps in ((-effect, start[:, axis] - low), (effect, high - start[:, axis])):
                mobility = abs(matrix).sum(axis=1)
                self._refuse_held_outside(gaps[mobility < _IMMOBILE], axis)
                gaps = np.where(gaps > -self._tolerance, np.maximum(gaps, 0.0), gaps)
                farthest = (
                    matrix.maximum(0).sum(axis=1) * self._bounds[1] + matrix.minimum(0).sum(axis=1) * self._bounds[0]
                )
                nodes = np.flatnonzero((mobility >= _IMMOBILE) & (farthest > gaps))
                # Scaled alike, so that the nodes next to a support count as much as the others.
                matrices.append(sparse.diags_array(1 / mobility[nodes]) @ matrix[nodes])
                room.append(gaps[nodes] / mobility[nodes])
                groups.append(_neighbourhoods(start[nodes]) + len(groups) * _GROUPS_PER_SIDE)
        self._matrix, self._room = sparse.csr_array(sparse.vstack(matrices)), np.concatenate(room)
        group = np.concatenate(groups)
        self._groups = [np.flatnonzero(group == number) for number in np.unique(group)]

    def _refuse_held_outside(self, gaps: Array, axis: int) -> None:
        if (outside := -gaps.min(initial=0.0)) > self._tolerance:
            raise SettingError(
                f"shape.envelope.{'xyz'[axis]}",
                f"a part of the shell that cannot move that way lies {outside:.3g} outside. Widen the envelope.",
            )

    def __len__(self) -> int:
        return len(self._groups)

    def groups(self, x: Array) -> list[tuple[Array, sparse.csr_array]]:
        """Returns, for each group, values that are above 1 for the nodes outside, and their gradients."""
        values = np.exp((self._matrix @ x - self._room) / self._reach)
        gradients = sparse.csr_array(sparse.diags_array(values / self._reach) @ self._matrix)
        return [(values[rows], gradients[rows]) for rows in self._groups]

    def projected(self, x: Array) -> Array:
        """Returns the nearest variables within their bounds that keep every node within the envelope."""
        same, (low, high) = sparse.eye_array(len(x), format="csr"), self._bounds
        matrix = sparse.csr_array(sparse.vstack([self._matrix, same, -same]))
        room = np.r_[self._room, np.full(len(x), high), np.full(len(x), -low)]
        nearest, working = x, np.zeros(0, dtype=int)
        for _ in range(_MOST_PASSES):
            excess = matrix @ nearest - room
            if excess.max() <= self._tolerance:
                break
            worst = np.argsort(-excess, kind="stable")[:_ROWS_PER_PASS]
            working = np.union1d(working, worst[excess[worst] > 0])
            rows = matrix[working].toarray()
            nearest = x + self._reach * _shortest_move(rows, (room[working] - rows @ x) / self._reach)
        return np.clip(nearest, low, high)


def _neighbourhoods(points: Array) -> Indices:
    """Groups the points around a few seeds, each of which is the farthest from those before."""
    group, distances = np.zeros(len(points), dtype=int), np.full(len(points), np.inf)
    for number in range(min(_GROUPS_PER_SIDE, len(points))):
        to_seed = np.linalg.norm(points - points[np.argmax(distances)], axis=1)
        group[to_seed < distances] = number
        distances = np.minimum(distances, to_seed)
    return group


def _shortest_move(rows: Array, room: Array) -> Array:
    """Finds the shortest d with rows @ d <= room (Lawson and Hanson, "Solving least squares problems", LDP)."""
    system, target = -np.vstack([rows.T, room]), np.r_[np.zeros(rows.shape[1]), 1.0]
    weights, distance = nnls(system, target, maxiter=50 * len(rows))
    if distance < 1e-7:
        raise SettingError("shape.envelope", "no shape within shape.bounds fits into it. Widen one of the two.")
    residual = system @ weights - target
    return -residual[:-1] / residual[-1]
