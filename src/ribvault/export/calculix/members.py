"""Models beams and rods as quadratic bricks between three rigid cross-sections, which gives Timoshenko beams.

CalculiX's own beams take only rectangles, circles, pipes and boxes. Here a rectangular *body* has the section's
stiffness in tension, bending and torsion. Its shear modulus is spent on torsion, so a slim *core* carries the shear.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.export.calculix.nodes import Nodes
from ribvault.export.deck_members import Member
from ribvault.export.deck_ties import Form
from ribvault.fem.links import rigid_transfer

_RING = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (0, -1), (1, 0), (0, 1), (-1, 0)]) / 2
_ROD_RADIUS = 0.05  # of gyration, as a share of the length: so stout that the rod itself does not buckle
_STRUT_PIECES = 4  # of a member that must buckle by itself; they give Euler's load to 0.1%
_SLIMMEST = 1e-4  # likewise, for a beam that has no bending stiffness in one plane
_NO_SHEAR = 1e4  # the most shear stiffness, in units of E I / L^2
_SLIGHT = 1e-3  # the core's share in any stiffness but that in shear


@dataclass(frozen=True, eq=False)
class Brick:
    nodes: Indices  # (20,)
    axes: Array  # (2, 3): along the member, and the section's y
    modulus: float
    shear_moduli: Array  # (2,)
    density: float
    member: Member


def member_bricks(member: Member, nodes: Nodes, ends: Array, is_strut: bool) -> list[Brick]:
    """`ends` (2, 3) are the positions of the member's nodes. A strut is in several pieces, so that it can bow.

    A rod that can bow has no mass here, or it would have modes of vibration that ours has not.
    """
    moments, turn = np.diag(member.second_moments) + member.strut_moment, np.eye(2)
    is_stout = member.is_rod and not member.strut_moment
    if member.second_moments[0, 1]:
        moments, turn = np.linalg.eigh(member.second_moments)
    y = turn[:, 0] @ member.axes[1:]
    across = np.array([y, np.cross(member.axes[0], y)])
    radii = np.maximum(np.sqrt(np.abs(moments) / member.area), (_ROD_RADIUS if is_stout else _SLIMMEST) * member.length)
    stretch = member.modulus * member.area
    torsion = max(member.shear_modulus * member.torsion_constant, 1e-6 * stretch * radii.min() ** 2)
    if member.strut_moment and not member.torsion_constant:  # its ends do not twist, and neither must its middle
        torsion = member.modulus * member.strut_moment
    shear = np.minimum(member.shear_modulus * member.shear_areas, _NO_SHEAR * stretch * (radii / member.length) ** 2)

    first_centre, last_centre = ends + member.offsets
    centres = np.linspace(first_centre, last_centre, 2 * (_STRUT_PIECES if is_strut else 1) + 1)
    start, end = _end(member, 0, nodes, centres[0]), _end(member, 1, nodes, centres[-1])
    bodies = [start, *(nodes.add_rigid_body(centre) for centre in centres[1:-1]), end]

    def bricks(sizes: Array, stiffness: float, in_shear: Array, mass: float) -> Iterator[Brick]:
        arms, area, axes = (_RING * sizes) @ across, float(sizes.prod()), np.array([member.axes[0], y])
        rings = [nodes.attach(body, centres[k], arms[:4] if k % 2 else arms) for k, body in enumerate(bodies)]
        for first, middle, second in zip(rings[::2], rings[1::2], rings[2::2]):
            numbers = np.r_[first[:4], second[:4], first[4:], second[4:], middle]
            yield Brick(numbers, axes, stiffness / area, in_shear / area, mass / area, member)

    of_body = np.full(2, torsion / np.sum(radii**2))
    found = list(bricks(np.sqrt(12) * radii, stretch, of_body, 0.0 if member.strut_moment else member.mass_per_length))
    if np.any(shear > of_body):
        side = np.sqrt(12) * min(np.sqrt(_SLIGHT * torsion / shear.sum()), radii.min())
        found += bricks(np.full(2, side), _SLIGHT**2 * stretch, np.maximum(shear - of_body, _SLIGHT * of_body), 0.0)
    return found


def end_masses(member: Member) -> list[Form]:
    """Returns the forms of the mass that the bricks of a rod which can bow leave out."""
    root = np.sqrt([member.mass_per_length * member.length / 2])
    dofs = (6 * member.nodes[:, None] + np.arange(3)).reshape(-1, 1)
    return [(dof, root) for dof in dofs] if member.strut_moment and member.mass_per_length else []


def _end(member: Member, end: int, nodes: Nodes, centre: Array) -> int:
    """Adds a rigid body at the end's centroid. It follows the node, except in the released DOFs."""
    node, released = int(member.nodes[end]), member.releases[end].copy()
    if not released.any():
        body = nodes.add_rigid_body(centre)
        (follower,) = nodes.attach(node, centre - member.offsets[end], member.offsets[end][None])
        for k in range(6):
            nodes.tie(nodes.dof(body, k), [(*(nodes.dof(follower, k) if k < 3 else nodes.dof(node, k)), 1.0)])
        return body

    follows = ~released
    if member.releases[:, 3].any() or not member.torsion_constant:  # it carries no torque, and must not spin freely
        follows[3] = released[3] = False
    body, directions = nodes.add_rigid_body(centre), np.kron(np.eye(2), member.axes)
    matrix = directions[follows].T @ directions[follows] @ rigid_transfer(member.offsets[end])
    slips = [(nodes.free_dof(), direction) for direction in directions[released]]
    for k in range(6):
        taken = np.flatnonzero(np.abs(matrix[k]) > 1e-14)
        terms = nodes.terms((6 * node + taken, matrix[k, taken]))
        nodes.tie(nodes.dof(body, k), terms + [(*slip, direction[k]) for slip, direction in slips])
    return body
