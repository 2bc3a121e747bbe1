"""Writes the deck's nodes and their constraints: fibres that stay straight, and rigid bodies."""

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
    """Numbers the nodes from 0, and maps a rigid body's six DOFs to its reference node and rotational node."""

    def __init__(self, solids: Solids, turning: Mask, large_rotations: bool) -> None:
        """`turning` marks the nodes of the quadratic mesh whose rotations are needed."""
        self.solids, self.large_rotations, mesh = solids, large_rotations, solids.mesh
        self._points = [mesh.nodes, mesh.nodes[solids.base] + solids.arms]
        self._count = sum(map(len, self._points))
        self._equations: list[str] = []
        self.idle: list[tuple[int, int]] = []  # nodes and directions, from 1, that nothing uses; each step holds them
        self.is_rigid = turning | solids.joints
        bodies = np.flatnonzero(self.is_rigid)
        # The rotational node of each rigid body, by its reference node.
        self.rotation = dict(zip(bodies.tolist(), self.add(mesh.nodes[bodies]).tolist()))
        self._local: dict[int, tuple[int, int]] = {}  # of a node with axes of its own: two nodes with its DOFs in those
        on_bodies = self.is_rigid[solids.base]
        self._followers = [(solids.numbers[on_bodies], solids.base[on_bodies], solids.arms[on_bodies])]

    def add(self, points: Array) -> Indices:
        self._points.append(points)
        self._count += len(points)
        return np.arange(self._count - len(points), self._count)

    def add_rigid_body(self, point: Array) -> int:
        body, self.rotation[body] = self.add(np.array([point, point])).tolist()
        return body

    def attach(self, bodies: Indices | int, origins: Array, arms: Array) -> Indices:
        """Adds nodes that move with the rigid bodies whose reference nodes are at these origins."""
        numbers = self.add(origins + arms)
        self._followers.append((numbers, np.broadcast_to(bodies, len(arms)), arms))
        return numbers

    def dof(self, node: int, component: int, local: bool = False) -> tuple[int, int]:
        """Returns the deck's node and direction, from 1, for one of six components in global axes or the node's own."""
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
        """Adds a node, and returns its x DOF."""
        node = int(self.add(np.zeros((1, 3)))[0]) + 1
        self.idle += [(node, 2), (node, 3)]
        return node, 1

    def dummy_node(self, terms: list[Term]) -> int:
        """Adds a dummy node whose x is the sum of these terms, and returns its number in the deck."""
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

    def drill_arms(self, bodies: Indices) -> tuple[Indices, Array, Indices]:
        """No solid resists the spin of a single fibre. A spring is to tie it to the wall's own rotation in its plane.

        The spring runs from a neighbouring node, square to the side between the two, to an arm of the rigid body.
        Returns the springs' nodes (springs, 2), their directions, and the element beside each.
        """
        mesh, fibres = self.solids.mesh, self.solids.fibres
        place = np.zeros(len(mesh.nodes), dtype=int)
        place[mesh.elements[mesh.places]] = np.flatnonzero(mesh.places)
        element, place = np.divmod(place[bodies], 8)
        neighbours = mesh.elements[element, _NEXT[place]]
        along = mesh.nodes[neighbours] - mesh.nodes[bodies]
        across = np.cross(fibres.direction[fibres.of_place[element, place]], along)
        ends = np.column_stack([neighbours, self.attach(bodies, mesh.nodes[bodies], along + across)])
        return ends, unit_vectors(across).round(12), element

    def lines(self) -> Iterator[str]:
        points, used = np.vstack(self._points), self.solids.mesh.used
        numbers = np.r_[np.flatnonzero(used), len(used) : len(points)]
        yield from ("*NODE, NSET=EVERY", *table(numbers + 1, points[numbers]))

    def ties(self) -> Iterator[str]:
        yield from block("*EQUATION", self._straight_fibres())
        numbers, bodies, arms = (np.concatenate(column) for column in zip(*self._followers))
        if self.large_rotations:
            yield from self._rigid_bodies(numbers, bodies)
        else:
            yield from block("*EQUATION", self._rigid_arms(numbers, bodies, arms))
        yield from block("*EQUATION", self._equations)

    def _straight_fibres(self) -> Iterator[str]:
        """Ties u = (1 - s) u_base + s u_leader, at the share s of the leader's height. It holds for any rotation."""
        solids, leaders = self.solids, self.solids.leaders()
        led = np.flatnonzero((leaders != np.arange(len(leaders))) & ~self.is_rigid[solids.base])
        led, way = np.repeat(led, 3), np.tile([1, 2, 3], len(led))
        share = solids.height[led] / solids.height[leaders[led]]
        own = solids.numbers[led] + 1, way, np.ones(len(led))
        base, leader = (solids.base[led] + 1, way, share - 1), (solids.numbers[leaders[led]] + 1, way, -share)
        return table(*own, *base, *leader, pattern=_THREE_TERMS)

    def _rigid_arms(self, numbers: Indices, bodies: Indices, arms: Array) -> Iterator[str]:
        """Ties u = u_reference + rotation x arm."""
        for node, body, arm in zip(numbers.tolist(), bodies.tolist(), arms.tolist()):
            for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
                turns = (*self.dof(body, 3 + j), -arm[k]), (*self.dof(body, 3 + k), arm[j])
                yield equation([(node + 1, i + 1, 1), (body + 1, i + 1, -1), *turns])

    def _rigid_bodies(self, numbers: Indices, bodies: Indices) -> Iterator[str]:
        order = np.argsort(bodies, kind="stable")
        bodies, starts = np.unique(bodies[order], return_index=True)
        for body, members in zip(bodies.tolist(), np.split(numbers[order] + 1, starts[1:])):
            yield from (f"*NSET, NSET=KNOT{body + 1:08}", *table(members))
            yield f"*RIGID BODY, NSET=KNOT{body + 1:08}, REF NODE={body + 1}, ROT NODE={self.rotation[body] + 1}"
