"""The ribs that a trial starts from: a regular pattern's, or those that a ground structure finds."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.fem.analysis.modes import LOOSE
from ribvault.fem.analysis.statics import solve_cases
from ribvault.fem.analysis.system import FloatingSolver, factorise, solver_for
from ribvault.fem.linalg.solver import Solver
from ribvault.optim.core.evaluation import Memory
from ribvault.stiffeners.ribs.layout.images import is_symmetric
from ribvault.stiffeners.ribs.layout.rib import Rib, volume_of
from ribvault.stiffeners.ribs.layout.spacing import kept_apart, near_misses_closed
from ribvault.stiffeners.ribs.model.context import Site
from ribvault.stiffeners.ribs.model.problem import RemeshedProblem, with_frozen_shape
from ribvault.stiffeners.ribs.seeds.beams import BareSkin, Respond
from ribvault.stiffeners.ribs.seeds.drawing import drawn_from
from ribvault.stiffeners.ribs.seeds.ground_structure import GroundStructure, member_sizes
from ribvault.stiffeners.ribs.seeds.net import lay_net
from ribvault.stiffeners.ribs.seeds.patterns import Pattern, pattern_paths
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.formulation.constraints import case_weights
from ribvault.study.model.solution import Solution

_CROWDED = 0.45  # of a pattern's spacing: where its ribs converge so far, some end
_SHORTEST = 0.5  # of a pattern's spacing, or of a net's cell
_FIRST_AREA = 0.6  # of a slender rib's, where nothing better is known
_ELEMENTS_ACROSS_CELL = 3
_MODES = 6
_MODE_POWER = 8  # of the p-norm over the modes
_STATICS_BESIDE_MODES = 0.25  # the weight of the strain energy in a study that limits only modes


def buildable(site: Site, ribs: list[Rib], gap: float, shortest: float) -> list[Rib]:
    """The ribs, drawn ones first, with nothing that crowds an earlier rib and no near miss."""
    ribs = kept_apart(ribs, gap, shortest)
    return near_misses_closed(ribs, site.gap, min(site.gap, site.first_skin.element_size) / 8)


def pattern_ribs(site: Site, pattern: Pattern, like: list[Rib]) -> list[Rib]:
    """With the drawn ribs; none if the pattern lacks an imposed symmetry. Sizes follow the volume, or `like`."""
    skin, profile, spacing = site.first_skin, site.profile, pattern.spacing(site.chart)
    paths = pattern_paths(pattern, skin, site.charts, site.free_edges)
    if site.skin.symmetry.imposed and not is_symmetric([path for _, path in paths], site.isometries, skin.element_size):
        return []
    ribs = [replace(Rib.even(path, profile.section, np.zeros(4)), family=family) for family, path in paths]
    ribs = buildable(site, [*_drawn_like(site, like), *ribs], max(site.gap, _CROWDED * spacing), _SHORTEST * spacing)
    drawn, own = ribs[: len(site.drawn)], ribs[len(site.drawn) :]
    if not own:
        return []
    area = _FIRST_AREA * profile.slender_area
    if site.volume is not None:
        area = _spare_volume(site, site.volume, drawn) / sum(rib.path.length for rib in own)
        if area < profile.least_area and site.table.volume:
            return []
    usual = Rib.even(own[0].path, profile.section, member_sizes(np.array([area]), profile, realism=1.0)[:, 0])
    earlier = {} if site.volume is not None else {rib.family: rib for rib in reversed(like) if not rib.drawn}

    def sized(rib: Rib) -> Rib:
        model = earlier.get(rib.family, next(iter(earlier.values()), usual))
        even = Rib.even(rib.path, model.section, [model.heights.max(), *model.sizes[1:]])
        return replace(even, family=rib.family)

    return [*drawn, *map(sized, own)]


def _drawn_like(site: Site, like: list[Rib]) -> list[Rib]:
    """The drawn ribs, with the sizes that they have reached."""
    reached = [rib for rib in like if rib.drawn]
    return reached if len(reached) == len(site.drawn) else site.drawn


def _spare_volume(site: Site, volume: float, drawn: list[Rib]) -> float:
    """Drawn ribs that may shrink leave the others at least a fair share."""
    may_shrink = any(not (rib.fixed_height and rib.fixed_thickness) for rib in drawn)
    return max(volume - volume_of(drawn, site.profile), volume / 3 if may_shrink else 0.0)


def ground_structure_ribs(site: Site, cells: int, design: Array, like: list[Rib]) -> list[Rib]:
    """On a net of so many cells, for the skin's `design`. `like` tells the volume if nothing else does."""
    profile, first = site.profile, site.search_carrier()
    cell = max(first.skin.span / cells, 1.5 * site.gap, 1.5 * profile.height[1], site.narrowest_bay)
    carrier, drawn = site.search_carrier(cell / _ELEMENTS_ACROSS_CELL), _drawn_like(site, like)
    places = first.selected("supports", "loads", "masses")
    points = [first.skin.mesh.nodes[found.nodes] for found in places if found.kind == "point"]
    lines = [line for found in places if found.kind == "line" for line in first.skin.lines_of(found.sides)]
    lines += [rib.path for rib in drawn]
    net = lay_net(
        first.skin, site.charts, cell, np.vstack([np.zeros((0, 3)), *points]), lines, first.free_edges, site.isometries
    )

    volume = site.table.volume if site.study.optimize.objective != "mass" and not site.study.limits.mass else None
    volume = (
        volume or volume_of(like, profile) or site.volume or _FIRST_AREA * profile.slender_area * 8 * first.skin.span
    )
    spare = _spare_volume(site, volume, drawn)
    if not net.paths or spare <= 0:
        return []
    problem = RemeshedProblem(with_frozen_shape(site.study), site.skin, design, carrier.geometry, carrier.skin.mesh)
    areas = GroundStructure(carrier.skin, net, drawn, _bare_skin(problem), profile, spare).areas()
    ribs = drawn_from(net, member_sizes(areas, profile, realism=1.0), areas > 0, profile.section) if areas.any() else []
    ribs = buildable(site, [*drawn, *ribs], site.gap, _SHORTEST * cell)
    return ribs if len(ribs) > len(drawn) else []


def _bare_skin(problem: RemeshedProblem) -> BareSkin:
    stage = STAGES[LAST_STAGE]
    x = problem.start(stage)
    nodes, wall = problem.nodes(x), problem.wall.varied(problem.fields(x, stage))
    structure, study, cases = problem.structure(wall, nodes), problem.study, list(problem.conditions.cases.values())
    bare, dofs = problem.solve(structure).solved, 6 * len(nodes)
    has_modes = study.is_about("frequency"), study.is_about("buckling") or study.is_about("collapse")
    only_modes = study.optimize.objective != "strain_energy" and study.limits.kinds <= {"frequency", "buckling", "mass"}
    modes: Memory = {}

    def responder(node_pairs: Indices) -> Respond:
        solvers: dict[Solver, Solver] = {}
        for solver in dict.fromkeys(system.solver for system in bare.systems):
            if isinstance(solver, FloatingSolver):
                solvers[solver] = solver_for(structure, problem.conditions.fixed, node_pairs, solver.free_motions)
            else:
                solvers[solver] = solver_for(structure, ~solver.free.reshape(-1, 6), node_pairs)

        def respond(extra: sparse.csr_array) -> Array:
            extra.resize((6 * len(structure.nodes),) * 2)
            systems = {bare_solver: factorise(structure, solver, extra) for bare_solver, solver in solvers.items()}
            solved = solve_cases([systems[system.solver] for system in bare.systems], cases)
            solution = Solution(
                solved,
                _MODES * has_modes[0],
                _MODES * has_modes[1],
                dict(modes),
                LOOSE,
                antisymmetries=problem.antisymmetries,
            )
            fields = _weighted_fields(solution, case_weights(problem), _STATICS_BESIDE_MODES if only_modes else 1.0)
            modes.update(solution.modes())
            return fields.reshape(len(fields), -1)[:, :dofs]

        return respond

    return BareSkin(nodes, np.c_[wall.core, wall.modulus, wall.modulus / (2 + 2 * wall.poisson)], responder)


def _weighted_fields(solution: Solution, weights: Array, weight_of_statics: float) -> Array:
    """Displacements and modes, scaled so that their energies sum to the derivative of the responses' logarithms."""
    solved = solution.solved
    shares = weight_of_statics * weights / max(2 * float(weights @ solved.strain_energies), 1e-300)
    fields = [np.sqrt(shares)[:, None, None] * solved.displacements]
    families = (
        [solution.vibration] if solution.frequency_count else [],
        solution.buckling if solution.buckling_count else [],
    )
    for family in families:
        values = np.concatenate([np.zeros(0), *(own.values for own in family)])
        if len(values):
            powers = (values / values.max()) ** _MODE_POWER
            fields.append(
                np.sqrt(powers / powers.sum())[:, None, None] * np.concatenate([own.shapes for own in family])
            )
    return np.concatenate(fields)
