"""The corotational formulas, which let any linear element turn through any angle.

A frame follows each element, and has turned by Q since the start. What remains of the motion of node a, seen in the
element's first position, is its *deformation* d, which is small:

    translations   Q^T (x_a - centre) - (X_a - first centre),        rotations   log(Q^T R_a).

With the linear stiffness K in global axes, the strain energy is d K d / 2. Its derivatives are taken for a move du and
a spin dw of each node, R <- exp(dw) R. With J = dd/d(u, w) and the element's forces f = K d:

    internal forces   J^T f,        tangent   J^T K J + the Hessian of f . d, with f held.

So the tangent is exact and symmetric. See Felippa and Haugen, "A unified formulation of small-strain corotational
finite elements", and Battini and Pacoste, "Co-rotational beam elements with warping effects in instability problems".

Arrays have a row for each node of the element: `rest` (nodes, 3) are the first positions, from any origin; `moves`
(nodes, 3) the translations; `turns` (nodes, 9) the rotation matrices by rows. A triangle's fourth row carries nothing.
"""

from typing import Literal

import casadi
import numpy as np
from casadi import SX, cross, horzcat, norm_2, vertcat

from ribvault.fem.cells import Cell
from ribvault.fem.elements.facet import Facet
from ribvault.fem.jit.kernels import Kernel

# A shell's frame is its facet's. A beam's follows its chord, and its nodes' mean twist. A joint's is its first node's.
Kind = Cell | Literal["beam", "joint"]


def _axial(matrix: SX) -> SX:
    """Returns the vector of the matrix's skew part."""
    return vertcat(matrix[2, 1] - matrix[1, 2], matrix[0, 2] - matrix[2, 0], matrix[1, 0] - matrix[0, 1]) / 2


def _small_turn(spin: SX) -> SX:
    """Returns exp(spin) to second order, which is enough for two derivatives at zero."""
    generator = casadi.skew(spin)
    return SX.eye(3) + generator + generator @ generator / 2


def _rotation_vector(turn: SX) -> SX:
    """Returns log(turn), smooth at zero. The Padé form of the arc tangent errs by under 1e-6 up to 20 degrees."""
    half_tangent = _axial(turn) * (2 / (1 + casadi.trace(turn)))
    squared = casadi.sumsqr(half_tangent)
    return half_tangent * (2 * (15 + 4 * squared) / (15 + 9 * squared))


def _beam_axes(chord: SX, side: SX) -> SX:
    along, normal = chord / norm_2(chord), cross(chord, side)
    normal = normal / norm_2(normal)
    return horzcat(along, cross(normal, along), normal)


def _frame_turn(kind: Kind, rest: SX, positions: SX, turns: list[SX]) -> SX:
    """Returns the rotation Q of the element's frame."""
    if kind == "joint":
        return turns[0]
    if kind == "beam":
        chord = (rest[1, :] - rest[0, :]).T
        is_along_x = chord[0] ** 2 > casadi.sumsqr(chord) / 2
        first = _beam_axes(chord, vertcat(1 - is_along_x, is_along_x, 0))
        side = (turns[0] + turns[1]) @ first[:, 1]
        return _beam_axes((positions[1, :] - positions[0, :]).T, side) @ first.T
    corners = positions[[k % kind.corners for k in range(4)], :]  # a triangle's fourth corner is its first
    return Facet(kind, corners).axes @ Facet(kind, rest).axes.T


class _Element:
    """One element's deformation, as a function of its nodes' increments and of a spin of its frame.

    Taking the frame's spin as an unknown of its own keeps the derivatives sparse. The chain rule removes it afterwards.
    """

    def __init__(self, kind: Kind, rest: SX, moves: SX, turns: SX) -> None:
        rows, count = rest.shape[0], kind.corners if isinstance(kind, Cell) else 2
        steps, self.frame_spin = SX.sym("increments", 6, rows), SX.sym("frame", 3)
        self.increments = casadi.vec(steps)
        first_turns = [turns[a, :].reshape((3, 3)).T for a in range(count)]
        new_turns = [_small_turn(steps[3:, a]) @ first_turns[a] for a in range(count)]
        positions = rest + moves
        frame = _frame_turn(kind, rest, positions, first_turns)
        self.frame_follows = _axial(_frame_turn(kind, rest, positions + steps[:3, :].T, new_turns) @ frame.T)

        back = frame.T @ _small_turn(-self.frame_spin)
        centre, first_centre = casadi.sum1(positions[:count, :]) / count, casadi.sum1(rest[:count, :]) / count
        parts = []
        for a in range(count):
            # The centre's own increment is left out: it is a rigid translation, which K does not see.
            arm = (positions[a, :] - centre).T + steps[:3, a]
            parts += [back @ arm - (rest[a, :] - first_centre).T, _rotation_vector(back @ new_turns[a])]
        self.deformation = vertcat(*parts, SX(6 * (rows - count), 1))

    @property
    def unknowns(self) -> SX:
        return vertcat(self.increments, self.frame_spin)

    def at_zero(self, expression: SX) -> SX:
        return casadi.sparsify(casadi.substitute(expression, self.unknowns, SX.zeros(self.unknowns.numel())))

    def jacobians(self) -> tuple[SX, SX]:
        """Returns the Jacobians of the deformation for the unknowns, and of the unknowns for the nodes' increments."""
        following = self.at_zero(casadi.jacobian(self.frame_follows, self.increments))
        own = self.at_zero(casadi.jacobian(self.deformation, self.unknowns))
        return own, vertcat(SX.eye(self.increments.numel()), following)


def _by_node(vector: SX) -> SX:
    return vector.reshape((6, vector.numel() // 6)).T


def _unpacked(lower: SX, size: int) -> SX:
    matrix = SX(size, size)
    for k, (row, column) in enumerate(np.transpose(np.tril_indices(size)).tolist()):
        matrix[row, column] = matrix[column, row] = lower[k]
    return matrix


def _deformation(kind: Kind, rest: SX, moves: SX, turns: SX) -> SX:
    element = _Element(kind, rest, moves, turns)
    return _by_node(element.at_zero(element.deformation))


def _deformation_change(kind: Kind, rest: SX, moves: SX, turns: SX, increments: SX) -> SX:
    own, chain = _Element(kind, rest, moves, turns).jacobians()
    return _by_node(own @ (chain @ casadi.vec(increments.T)))


def _elastic_forces(_: Kind, stiffness: SX, deformation: SX) -> SX:
    return _by_node(_unpacked(stiffness, deformation.numel()) @ casadi.vec(deformation.T))


def _internal_forces(kind: Kind, rest: SX, moves: SX, turns: SX, forces: SX) -> SX:
    own, chain = _Element(kind, rest, moves, turns).jacobians()
    return _by_node(chain.T @ (own.T @ casadi.vec(forces.T)))


def _tangent(kind: Kind, rest: SX, moves: SX, turns: SX, stiffness: SX, forces: SX) -> SX:
    element, size = _Element(kind, rest, moves, turns), forces.numel()
    own, chain = element.jacobians()
    curvature, slope = casadi.hessian(casadi.dot(casadi.vec(forces.T), element.deformation), element.unknowns)
    inner = own.T @ (_unpacked(stiffness, size) @ own) + element.at_zero(curvature)
    frame_work = casadi.dot(element.at_zero(slope[size:]), element.frame_follows)
    matrix = chain.T @ (casadi.tril2symm(casadi.tril(inner)) @ chain)
    matrix += element.at_zero(casadi.hessian(frame_work, element.increments)[0])
    return vertcat(*(matrix[row, column] for row, column in np.transpose(np.tril_indices(size)).tolist()))


class Kernels:
    """The kernels for elements of one size. Symmetric matrices are given as their lower triangles, row by row."""

    def __init__(self, rows: int) -> None:
        state, dofs, triangle = [(rows, 3), (rows, 3), (rows, 9)], (rows, 6), (3 * rows * (6 * rows + 1),)
        self.deformation = Kernel(_deformation, state, dofs)  # d
        self.deformation_change = Kernel(_deformation_change, [*state, dofs], dofs)  # J times increments
        self.elastic_forces = Kernel(_elastic_forces, [triangle, dofs], dofs)  # K d
        self.internal_forces = Kernel(_internal_forces, [*state, dofs], dofs)  # J^T f
        self.tangent = Kernel(_tangent, [*state, triangle, dofs], triangle)


SHELL_KERNELS, TWO_NODE_KERNELS = Kernels(4), Kernels(2)
