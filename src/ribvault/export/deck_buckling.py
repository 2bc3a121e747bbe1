"""Predicts what a solver should find whose buckling analysis goes by the stresses in its elements alone."""

from dataclasses import replace

from ribvault.export.deck_loads import Case, Loading, NodalForces, PlainBuckling
from ribvault.fem.analysis.modes import Buckling, EigenOptions
from ribvault.fem.loads import Factored, total_pressures

_FACTOR_ONLY = EigenOptions(2e-3, 300)  # the error of a factor is about the square of this


def with_buckling(case: Case, modes: Buckling | None) -> Case:
    if modes is None or not len(modes.values):
        return case
    solved, plain = modes.solved, modes
    has_pressure = total_pressures(solved.cases[modes.case], solved.structure) is not None
    if has_pressure or case.has_arms:
        start = modes.pairs.vectors
        plain = Buckling(solved, modes.case, 1, start, _FACTOR_ONLY, None, modes.antisymmetries, turning=False)
    lowest = _lowest_mode(case, plain) if len(plain.values) else None
    return replace(case, buckling_factor=float(modes.factors[0]), plain_buckling=lowest)


def _lowest_mode(case: Case, modes: Buckling) -> PlainBuckling:
    """A buckling step has one set of supports, for its stresses and for its modes."""
    factor, family = float(modes.factors[0]), modes.families[0]
    if not family:
        return PlainBuckling(factor)
    structure, loads = modes.solved.structure, modes.solved.cases[modes.case]
    critical = modes.solved.with_cases(
        [[Factored(load, 1.0 if load.constant else factor) for load in loads]], modes.case
    )
    held = modes.antisymmetries[family - 1].held(structure) & ~structure.transformation.dependent
    axes, displacements, reactions = structure.dofs.axes, critical.displacements[0], critical.reactions[0].copy()
    for springs in (part for part in structure.parts if part.is_grounded):
        reactions += springs.scatter(structure, springs.elastic_forces(structure, springs.gather(displacements)))
    released = case.held & ~held
    reactions, sides = axes.to_global(axes.to_local(reactions) * released), structure.grid.sides[0]
    forces = NodalForces(reactions, sides=sides[released.any(axis=1)[sides].all(axis=1)])
    return PlainBuckling(factor, held, replace(Loading.nothing(structure), forces=[forces], enforced=displacements))
