"""Finds faults of a placed model that would give no answer, or a wrong one."""

import numpy as np

from ribvault.arrays import Indices, Mask
from ribvault.cad.messages import place_of
from ribvault.fem.analysis.rigid_body import FreeMotions, idle_dofs, mechanisms, unresisted_motions
from ribvault.fem.loads import enforced_displacements, link_growth, thermal_strains, total_forces, unfactored
from ribvault.fem.spread_loads import PartsWeight
from ribvault.fem.structure import Structure
from ribvault.study.errors import SettingError
from ribvault.study.model.conditions import Conditions
from ribvault.study.model.faces import face_list


def free_motions_of(start: Structure, fixed: Mask, may_float: bool, face_numbers: Indices) -> FreeMotions:
    """Returns the rigid-body motions that inertia must balance. `face_numbers` has each element's face number."""
    _check_linked_supports(start, fixed)
    free = unresisted_motions(start, fixed)
    in_use = np.unique(free.bodies[~idle_dofs(start).all(axis=1)])
    if len(free) and not (may_float and len(in_use) == 1):
        raise _unheld(start, fixed, free, len(in_use) == 1, face_numbers)
    if start.parts or not start.dofs.is_identity:
        folding = mechanisms(start, fixed | free.determinate_supports(start, fixed | start.transformation.dependent))
        if folding:
            body = folding.moving_bodies()[0]
            raise SettingError(
                "supports",
                f"the structure is a mechanism: {_part_named(start, folding.bodies == body, face_numbers)} can "
                f"{', and '.join(folding.phrases(body))}. Rods and hinges carry no bending; add a brace or a support.",
            )
    return free


def _part_named(start: Structure, nodes: Mask, face_numbers: Indices) -> str:
    if faces := np.unique(face_numbers[nodes[start.grid.elements[:, 0]]]).tolist():
        return f"the part made of {face_list(faces)}"
    return f"the part at {place_of(start.nodes[nodes][0])}"


def _unheld(start: Structure, fixed: Mask, free: FreeMotions, is_whole: bool, face_numbers: Indices) -> SettingError:
    body = free.moving_bodies()[0]
    nodes, freedom = free.bodies == body, f"is free to {', and to '.join(free.phrases(body))}"
    if is_whole:
        return SettingError("supports", f"the shell {freedom}. Fix more degrees of freedom, or add a support.")
    return SettingError(
        "supports",
        f"{_part_named(start, nodes, face_numbers)} is loose from the rest, and "
        f"{freedom if fixed[nodes].any() else 'has no support'}. Support it, leave it out with "
        "geometry.faces, or raise geometry.tolerance if a gap should be a joint.",
    )


def _check_linked_supports(start: Structure, fixed: Mask) -> None:
    """A DOF that follows a link cannot be held as well, unless the supports of what it follows hold it anyway."""
    transformation = start.transformation
    if not (both := fixed & transformation.dependent).any():
        return
    size = np.ptp(start.nodes, axis=0).max()
    scale = np.repeat([1.0, 1 / size], 3)
    trial = np.random.default_rng(0).uniform(1, 2, fixed.shape) * scale * ~fixed
    moves = start.dofs.axes.to_local(transformation.expand(trial[None])[0]) / scale
    if len(loose := np.argwhere(both & (np.abs(moves) > 1e-4))):
        raise SettingError(
            "supports",
            f"the node at {place_of(start.nodes[loose[0, 0]])} follows a coupling, so it cannot be held as well. "
            "Hold a rigid coupling at its point. Hold the point of a distributing one by springs, with stiffness.",
        )


def check_loaded(conditions: Conditions, start: Structure) -> None:
    idle = idle_dofs(start)
    for case, loads in conditions.cases.items():
        fixed, applied = conditions.fixed_in(case), total_forces(loads, start)
        forces = np.abs(start.transformation.reduce(applied[None])[0])
        felt = (forces > 1e-12 * forces.max()) & ~fixed
        if len(lost := np.argwhere(felt & idle)):
            raise SettingError(
                "loads",
                f"nothing carries the load of case {case!r} at {place_of(start.nodes[lost[0, 0]])} in its direction. "
                "A rod carries only a force along itself; add a support or a beam there.",
            )
        others = thermal_strains(loads, start), enforced_displacements(loads, start), link_growth(loads, start)
        if loads and not felt.any() and not any(other is not None and other.any() for other in others):
            cause = "acts only on held degrees of freedom" if applied.any() else "is zero"
            raise SettingError("loads", f"the load of case {case!r} {cause}. Check its value and where it acts.")


def check_member_ends(conditions: Conditions, start: Structure) -> None:
    """A member's end in space that nothing else uses hangs free. That is nearly always meant to be on the shell."""
    if not conditions.members:
        return
    used = [conditions.restraints.nodes, start.transformation.linked_pairs.ravel()]
    applied = [load for load in conditions.loads if not isinstance(unfactored(load), PartsWeight)]
    used += [np.flatnonzero(load.forces(start).any(axis=1)) for load in applied]
    used += [np.unique(block.elements) for block in conditions.blocks if not block.is_grounded]
    users = np.bincount(np.concatenate(used), minlength=len(start.nodes))
    for member in conditions.members:
        for name, node in zip(("start", "end"), member.block.elements[[0, -1], [0, 1]]):
            if not start.grid.on_shell[node] and users[node] == 1:
                point = place_of(start.nodes[node])
                raise SettingError(
                    f"{member.key}.{name}",
                    f"nothing holds or loads this point in space. If it is on the shell, write {{ point = {point} }}. "
                    f"Otherwise give it a support, with at = {{ point = {point} }}.",
                )
