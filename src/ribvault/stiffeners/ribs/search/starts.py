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
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.problem import remeshed_variables, with_frozen_shape
from ribvault.stiffeners.ribs.model.skin_mesh import SkinMesh
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.seeds.beams import BareSkin, Respond
from ribvault.stiffeners.ribs.seeds.drawing import drawn_from
from ribvault.stiffeners.ribs.seeds.grading import Demand
from ribvault.stiffeners.ribs.seeds.ground_structure import GroundStructure, member_sizes
from ribvault.stiffeners.ribs.seeds.net import lay_net
from ribvault.stiffeners.ribs.seeds.patterns import Pattern, is_uneven, pattern_paths
from ribvault.study.config.goal_tables import OUTLAYS
from ribvault.study.design.schedule import LAST_STAGE, STAGES
from ribvault.study.formulation.constraints import case_weights
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.solution import Solution

_FIRST_AREA = 0.6  # of a slender rib's, where nothing better is known
_LONG_BAY = 1.7  # its length over its width
_MODES = 6
_MODE_POWER = 8  # of the p-norm over the modes
_STATICS_BESIDE_MODES = 0.25  # the weight of the strain energy in a study that limits only modes


def pattern_layout(
    context: RibContext, pattern: Pattern, design: Array, like: Layout, demand: Demand | None = None
) -> Layout:
    """Sizes follow the volume, or `like`. There are no ribs if an imposed symmetry is lacking, or grading is idle."""
    if demand and not is_uneven(pattern, context.chart, demand):
        return Layout()
    skin, profile, spacing = context.first_skin, context.profile, pattern.spacing(context.chart)
    paths = pattern_paths(pattern, skin, context.charts, context.free_edges, demand)
    if context.skin.symmetry.imposed and not is_symmetric(
        [path for _, path in paths], context.isometries, skin.element_size
    ):
        return Layout()
    ribs = [replace(Rib.even(path, profile.section, np.zeros(4)), family=family) for family, path in paths]
    crowded, shortest = (
        max(profile.gap, context.settings.crowded * spacing / (3 if demand else 1)),
        context.settings.shortest * spacing,
    )
    layout = profile.process.buildable([*_drawn_like(context, like), *ribs], context.footing(design), crowded, shortest)
    drawn, own = layout.drawn, layout[len(context.drawn) :]
    if len({rib.family for rib in own}) < len(pattern.families):  # it would be another weave
        return Layout()
    area = _FIRST_AREA * profile.slender_area
    if context.volume is not None:
        area = _spare_volume(context, context.volume, drawn) / sum(rib.path.length for rib in own)
        if area < profile.least_area and context.table.volume:
            return Layout()
    if profile.stock:
        usual = own[0].made_of(min(profile.stock, key=lambda bar: abs(np.log(len(profile.sides) * bar.area / area))))
    else:
        usual = Rib.even(own[0].path, profile.section, member_sizes(np.array([area]), profile, penalty=1.0)[:, 0])
    earlier = {} if context.volume is not None else {rib.family: rib for rib in reversed(like) if not rib.drawn}
    if profile.stock and len(earlier) < 2:
        earlier |= _two_tiers(context, pattern, own[0], next(iter(earlier.values()), usual))

    def sized(rib: Rib) -> Rib:
        model = earlier.get(rib.family, next(iter(earlier.values()), usual))
        even = Rib.even(rib.path, model.section, [model.heights.max(), *model.sizes[1:]])
        return replace(even, family=rib.family, plane=rib.plane)

    return Layout([*drawn, *map(sized, own)])


def _two_tiers(context: RibContext, pattern: Pattern, rib: Rib, usual: Rib) -> dict[int, Rib]:
    """A grid whose bays are long starts as small ribs through deep girders. Steps from equal bars would not find it."""
    along, across = context.chart.extent / pattern.counts
    if pattern.weave != "square" or max(along, across) < _LONG_BAY * min(along, across):
        return {}
    stock, height = context.profile.stock, usual.heights.max()
    girder, small = (min(stock, key=lambda bar: abs(np.log(bar.height / (share * height)))) for share in (1.6, 0.6))
    return {int(along > across): rib.made_of(girder), int(along <= across): rib.made_of(small)}


def _drawn_like(context: RibContext, like: Layout) -> Layout:
    """Returns the drawn ribs, with the sizes that they have reached."""
    return like.drawn if len(like.drawn) == len(context.drawn) else context.drawn


def _spare_volume(context: RibContext, volume: float, drawn: Layout) -> float:
    """Drawn ribs that may shrink leave the others at least a fair share."""
    may_shrink = any(not (rib.fixed_height and rib.fixed_thickness) for rib in drawn)
    return max(volume - drawn.volume(len(context.profile.sides)), volume / 3 if may_shrink else 0.0)


def least_cell(context: RibContext, profile: Profile) -> float:
    """Returns the smallest cell of a net that such ribs fit on."""
    return max(1.5 * profile.gap, 1.5 * profile.height[1], context.meshes.narrowest_bay_of_trials)


def ground_structure_layout(context: RibContext, cells: int, design: Array, like: Layout) -> Layout:
    """Uses a net of so many cells, for the skin's `design`. `like` tells the volume if nothing else does."""
    profile, first = _as_blades(context.profile, like), context.meshes.first
    cell = max(first.skin.span / cells, least_cell(context, profile))
    skin_mesh, drawn = (
        context.meshes.for_trial(cell / context.settings.elements_across_cell),
        _drawn_like(context, like),
    )
    places = first.selected("supports", "loads", "masses")
    points = [first.skin.mesh.nodes[found.nodes] for found in places if found.kind == "point"]
    lines = [line for found in places if found.kind == "line" for line in first.skin.lines_of(found.sides)]
    lines += [rib.path for rib in drawn]
    net = lay_net(
        first.skin,
        context.charts,
        cell,
        np.vstack([np.zeros((0, 3)), *points]),
        lines,
        first.free_edges,
        context.isometries,
    )

    volume = context.table.volume if not context.study.counts_material else None
    volume = (
        volume
        or like.volume(len(profile.sides))
        or context.volume
        or _FIRST_AREA * profile.slender_area * 8 * first.skin.span
    )
    spare = _spare_volume(context, volume, drawn)
    if not net.paths or spare <= 0:
        return Layout()
    areas = GroundStructure(skin_mesh.skin, net, drawn, _bare_skin(context, skin_mesh, design), profile, spare).areas()
    ribs = drawn_from(net, member_sizes(areas, profile, penalty=1.0), areas > 0, profile.section) if areas.any() else []
    layout = profile.process.buildable(
        [*drawn, *ribs], context.footing(design), profile.gap, context.settings.shortest * cell
    )
    return layout if len(layout) > len(drawn) else Layout()


def _as_blades(profile: Profile, like: Layout) -> Profile:
    """In a ground structure, blades about as high and as heavy as those of `like` stand for stock bars."""
    if not profile.stock:
        return profile
    bar = max((rib.bar for rib in like if rib.bar), key=lambda bar: bar.height, default=profile.stock[-1])
    web, height = bar.area / bar.height, (profile.height[0], bar.height)
    return replace(profile, height=height, thickness=(web / 2, 2 * web), flange_width=(0.0, 0.0), stock=())


def _bare_skin(context: RibContext, skin_mesh: SkinMesh, design: Array) -> BareSkin:
    study, mesh = with_frozen_shape(context.study), skin_mesh.skin.mesh
    fe_model = FEModel(study, context.skin.cad, skin_mesh.geometry.mesh, skin_mesh.geometry)
    variables = remeshed_variables(context.skin, design, fe_model, mesh)
    start = variables.design(variables.start(STAGES[LAST_STAGE]))
    nodes, wall = start.nodes, fe_model.wall.varied(start.fields)
    structure = fe_model.structure(wall, nodes)
    unstiffened = fe_model.solve(structure)
    bare, dofs = unstiffened.solved, 6 * len(nodes)
    weights = unstiffened.for_solved_cases(case_weights(fe_model))
    has_modes = study.is_about("frequency"), study.is_about("buckling") or study.is_about("collapse")
    only_modes = study.optimize.objective != "strain_energy" and study.limits.kinds <= {
        "frequency",
        "buckling",
        *OUTLAYS,
    }
    modes: Memory = {}

    def responder(node_pairs: Indices) -> Respond:
        solvers: dict[Solver, Solver] = {}
        for solver in dict.fromkeys(system.solver for system in bare.systems):
            if isinstance(solver, FloatingSolver):
                solvers[solver] = solver_for(structure, fe_model.conditions.fixed, node_pairs, solver.free_motions)
            else:
                solvers[solver] = solver_for(structure, ~solver.free.reshape(-1, 6), node_pairs)

        def respond(extra: sparse.csr_array) -> Array:
            extra.resize((6 * len(structure.nodes),) * 2)
            systems = {bare_solver: factorise(structure, solver, extra) for bare_solver, solver in solvers.items()}
            solved = solve_cases([systems[system.solver] for system in bare.systems], bare.cases)
            solution = Solution(
                solved,
                _MODES * has_modes[0],
                _MODES * has_modes[1],
                dict(modes),
                LOOSE,
                antisymmetries=fe_model.antisymmetries,
                placements=unstiffened.placements,
            )
            fields = _weighted_fields(solution, weights, _STATICS_BESIDE_MODES if only_modes else 1.0)
            modes.update(solution.modes())
            return fields.reshape(len(fields), -1)[:, :dofs]

        return respond

    return BareSkin(nodes, np.c_[wall.core, wall.modulus, wall.modulus / (2 + 2 * wall.poisson)], responder)


def _weighted_fields(solution: Solution, weights: Array, weight_of_statics: float) -> Array:
    """Returns displacements and modes whose energies sum to the derivative of the responses' logarithms."""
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
