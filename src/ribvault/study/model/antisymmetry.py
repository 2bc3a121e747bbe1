"""Finds the modes that planes of symmetry would hide.

A symmetric structure under symmetric loads has modes that are symmetric about each plane, and modes that are
antisymmetric. The second kind holds on the plane just what the first leaves free.
"""

from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from ribvault.arrays import Mask
from ribvault.fem.analysis.rigid_body import mechanisms, unresisted_motions
from ribvault.fem.analysis.system import Antisymmetry
from ribvault.fem.nonlinear.unfolding import Mirror
from ribvault.fem.structure import Structure
from ribvault.study.model.conditions import Conditions
from ribvault.study.model.placing.supports import PlacedSupport, Restraints

_IN_PLANE = 2e-4  # of the model's size
_SAME_ANGLE = 1e-3  # radians


@dataclass(frozen=True, eq=False)
class MirrorPlane(Mirror):
    """Its nodes are those of its supports, and those of members and couplings that lie in the plane."""

    supports: list[PlacedSupport]  # that only stand for the missing half


def mirror_planes(conditions: Conditions) -> list[MirrorPlane]:
    """Groups the symmetry supports by their planes."""
    positions = conditions.nodes
    tolerance = _IN_PLANE * np.ptp(positions, axis=0).max()
    planes: list[MirrorPlane] = []
    for support in conditions.supports:
        if (normal := support.plane_normal) is None or any(support in plane.supports for plane in planes):
            continue
        heights = positions @ normal
        in_plane = np.abs(heights - heights[support.nodes].mean()) <= 2 * tolerance
        # A coupling's point cannot be given "symmetry", so its support spells out the same DOFs.
        holds = np.array([np.outer(normal, normal), np.eye(3) - np.outer(normal, normal)])
        alike = [
            other
            for other in conditions.supports
            if other is support
            or (in_plane[other.nodes].all() and np.allclose(other.projectors, holds, atol=_SAME_ANGLE))
        ]
        off_shell = np.flatnonzero(in_plane & ~conditions.grid.on_shell)
        planes.append(MirrorPlane(normal, np.unique(np.concatenate([off_shell, *(s.nodes for s in alike)])), alike))
    return planes


def _sectors(first: MirrorPlane, second: MirrorPlane) -> float:
    """Returns how many times the angle between two planes goes into a half turn; infinity if they are parallel."""
    angle = np.arccos(min(abs(float(first.normal @ second.normal)), 1.0))
    return np.pi / angle if angle > _SAME_ANGLE else np.inf


def are_square(planes: list[MirrorPlane]) -> bool:
    """Tells whether the planes are square to each other. Only then do their families hold all the structure's modes."""
    return all(abs(first.normal @ second.normal) < _SAME_ANGLE for first, second in combinations(planes, 2))


def unfoldable(planes: list[MirrorPlane]) -> list[int]:
    """Picks planes that are square or parallel to each other, so that the order of their reflections is no matter."""
    chosen: list[int] = []
    for index, plane in enumerate(planes):
        if all(are_square([plane, planes[k]]) or np.isinf(_sectors(plane, planes[k])) for k in chosen):
            chosen.append(index)
    return chosen


def _is_possible(planes: list[MirrorPlane], flipped: tuple[bool, ...]) -> bool:
    """Planes at an odd part of a half turn, such as 60 degrees, mirror into each other, so they must be of one kind."""
    for (first, first_flipped), (second, second_flipped) in combinations(zip(planes, flipped), 2):
        sectors = _sectors(first, second)
        if first_flipped != second_flipped and np.isfinite(sectors) and abs(sectors % 2 - 1) < 0.01:
            return False
    return True


def held_without(conditions: Conditions, case: str, planes: list[MirrorPlane], instead: list[PlacedSupport]) -> Mask:
    """Returns what a case holds, in the nodes' own axes, if other supports take the place of these planes'."""
    dropped = {support.key for plane in planes for support in plane.supports}
    kept = [each for each in conditions.restraints.supports if each.key not in dropped]
    fixed = Restraints([*kept, *instead], conditions.nodes).held_in(conditions.dofs.axes) | conditions.given_fixed
    return fixed | conditions.also_fixed[case] if case in conditions.also_fixed else fixed


def antisymmetries(conditions: Conditions, case: str, start: Structure) -> list[Antisymmetry]:
    """Returns the supports of each family of modes but the wholly symmetric one."""
    planes, found = mirror_planes(conditions), []
    for flipped in product((False, True), repeat=len(planes)):
        if not (any(flipped) and _is_possible(planes, flipped)):
            continue
        chosen = [plane for plane, is_flipped in zip(planes, flipped) if is_flipped]
        fixed = held_without(conditions, case, chosen, list(map(_opposite_support, chosen)))
        fixed &= ~start.transformation.dependent
        free = mechanisms(start, fixed) if start.parts or not start.dofs.is_identity else None
        found.append(Antisymmetry(flipped, fixed, free or unresisted_motions(start, fixed)))
    return found


def _opposite_support(plane: MirrorPlane) -> PlacedSupport:
    support = next(each for each in plane.supports if each.plane_normal is not None)
    axes = np.tile(support.axes[0], (len(plane.nodes), 1, 1))
    return replace(support, nodes=plane.nodes, axes=axes, holds=~support.holds)
