"""The nodes of the deck, and what ties them: fibres that stay straight, and knots that turn as one."""

from collections.abc import Iterator

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.export.calculix.solids import Solids
from ribvault.export.deck_ties import Form, Term, dependent_dofs, equation
from ribvault.export.inp_format import block, table
from ribvault.fem.dofs import Transformation

_THREE_TERMS = "3\n" + ", ".join(["%d, %d, %.12g"] * 3)
_NEXT = np.array([4, 5, 6, 7, 0, 1, 2, 3])  # from each place of an element to a neighbour along a side


class Nodes:
    """Numbers the nodes from 0, and says where each of a knot's six DOFs is to be found."""

    def __init__(self, solids: Solids, turning: Mask, large_rotations: bool) -> None:
        """`turning` marks the nodes of the quadratic mesh whose rotations are needed."""
        self.solids, self.large_rotations, mesh = solids, large_rotations, solids.mesh
        self._points = [mesh.nodes, mesh.nodes[solids.base] + solids.arms]
        self._count = sum(map(len, self._points))
        self._equations: list[str] = []
        self.idle: list[tuple[int, int]] = []  # nodes and directions, from 1, that nothing uses; each step holds them
        self.knots = turning | solids.joints
        knots = np.flatnonzero(self.knots)
        # Of each knot, the node whose motion is its rotation.
        self.rotation = dict(zip(knots.tolist(), self.add(mesh.nodes[knots]).tolist()))
        self._local: dict[int, tuple[int, int]] = {}  # of a node with axes of its own: two nodes with its DOFs in those
        on_knots = self.knots[solids.base]
        self._followers = [(solids.numbers[on_knots], solids.base[on_knots], solids.arms[on_knots])]

    def add(self, points: Array) -> Indices:
        self._points.append(points)
        self._count += len(points)
        return np.arange(self._count - len(points), self._count)

    def add_knot(self, point: Array) -> int:
        knot, self.rotation[knot] = self.add(np.array([point, point])).tolist()
        return knot

    def attach(self, knots: Indices | int, origins: Array, arms: Array) -> Indices:
        """New nodes that move with knots at these origins, as on rigid arms."""
        numbers = self.add(origins + arms)
        self._followers.append((numbers, np.broadcast_to(knots, len(arms)), arms))
        return numbers

    def dof(self, node: int, component: int, local: bool = False) -> tuple[int, int]:
        """The deck's node and direction, from 1, for one of six components in global axes or in the node's own."""
        if local and node in self._local:
            return self._local[node][component // 3] + 1, component % 3 + 1
        return (node if component < 3 else self.rotation[node]) + 1, component % 3 + 1

    def terms(self, form: Form, local: bool = False) -> list[Term]:
        dofs, coefficients = form[0].tolist(), form[1].tolist()
        return [(*self.dof(dof // 6, dof % 6, local), value) for dof, value in zip(dofs, coefficients)]

    def tie(self, dependent: tuple[int, int], terms: list[Term]) -> None:
        """Makes a DOF the sum of some terms."""
        if any(value for _, _, value in terms):
            self._equations.append(equation([(*dependent, -1.0), *terms]))
        else:
            self.idle.append(dependent)

    def free_dof(self) -> tuple[int, int]:
        """The x of a new node."""
        node = int(self.add(np.zeros((1, 3)))[0]) + 1
        self.idle += [(node, 2), (node, 3)]
        return node, 1

    def gauge(self, terms: list[Term]) -> int:
        """The deck's number of a new node whose x is the sum of these terms."""
        self.tie(dof := self.free_dof(), terms)
        return dof[0]

    def transform(self, transformation: Transformation) -> None:
        """Ties the DOFs that follow couplings, or axes of their own."""
        for node in transformation.dofs.axes.nodes.tolist():
            translation, rotation = self.add(np.tile(transformation.nodes[node], (2, 1))).tolist()
            self._local[node] = translation, rotation
        for dof, form in dependent_dofs(transformation):
            if self.solids.mesh.used[dof // 6]:
                self.tie(self.dof(*divmod(dof, 6)), self.terms(form, local=True))

    def drill_arms(self, knots: Indices) -> tuple[Indices, Array, Indices]:
        """No solid resists the spin of a single fibre. A spring is to tie it to the wall's own rotation in its plane.

        The spring runs from a neighbouring node, square to the side between the two, to an arm of the knot.
        Returns the springs' nodes (springs, 2), their directions, and the element beside each.
        """
        mesh, fibres = self.solids.mesh, self.solids.fibres
        place = np.zeros(len(mesh.nodes), dtype=int)
        place[mesh.elements[mesh.places]] = np.flatnonzero(mesh.places)
        element, place = np.divmod(place[knots], 8)
        neighbours = mesh.elements[element, _NEXT[place]]
        along = mesh.nodes[neighbours] - mesh.nodes[knots]
        across = np.cross(fibres.direction[fibres.of_place[element, place]], along)
        ends = np.column_stack([neighbours, self.attach(knots, mesh.nodes[knots], along + across)])
        return ends, unit_vectors(across).round(12), element

    def lines(self) -> Iterator[str]:
        points, used = np.vstack(self._points), self.solids.mesh.used
        numbers = np.r_[np.flatnonzero(used), len(used) : len(points)]
        yield from ("*NODE, NSET=EVERY", *table(numbers + 1, points[numbers]))

    def ties(self) -> Iterator[str]:
        yield from block("*EQUATION", self._straight_fibres())
        numbers, knots, arms = (np.concatenate(column) for column in zip(*self._followers))
        if self.large_rotations:
            yield from self._rigid_bodies(numbers, knots)
        else:
            yield from block("*EQUATION", self._rigid_arms(numbers, knots, arms))
        yield from block("*EQUATION", self._equations)

    def _straight_fibres(self) -> Iterator[str]:
        """u = (1 - s) u_base + s u_leader, at the share s of the leader's height. It holds for any rotation."""
        solids, leaders = self.solids, self.solids.leaders()
        led = np.flatnonzero((leaders != np.arange(len(leaders))) & ~self.knots[solids.base])
        led, way = np.repeat(led, 3), np.tile([1, 2, 3], len(led))
        share = solids.height[led] / solids.height[leaders[led]]
        own = solids.numbers[led] + 1, way, np.ones(len(led))
        base, leader = (solids.base[led] + 1, way, share - 1), (solids.numbers[leaders[led]] + 1, way, -share)
        return table(*own, *base, *leader, pattern=_THREE_TERMS)

    def _rigid_arms(self, numbers: Indices, knots: Indices, arms: Array) -> Iterator[str]:
        """u = u_knot + rotation x arm."""
        for node, knot, arm in zip(numbers.tolist(), knots.tolist(), arms.tolist()):
            for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
                turns = (*self.dof(knot, 3 + j), -arm[k]), (*self.dof(knot, 3 + k), arm[j])
                yield equation([(node + 1, i + 1, 1), (knot + 1, i + 1, -1), *turns])

    def _rigid_bodies(self, numbers: Indices, knots: Indices) -> Iterator[str]:
        order = np.argsort(knots, kind="stable")
        knots, starts = np.unique(knots[order], return_index=True)
        for knot, members in zip(knots.tolist(), np.split(numbers[order] + 1, starts[1:])):
            yield from (f"*NSET, NSET=KNOT{knot + 1:08}", *table(members))
            yield f"*RIGID BODY, NSET=KNOT{knot + 1:08}, REF NODE={knot + 1}, ROT NODE={self.rotation[knot] + 1}"
