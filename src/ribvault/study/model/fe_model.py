"""Places a study on a mesh, so that any design of it can be analysed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh
from ribvault.fem.analysis.modes import TIGHT, EigenOptions, Prestress
from ribvault.fem.analysis.relative_statics import from_datum, under_preloads
from ribvault.fem.analysis.rigid_body import FreeMotions
from ribvault.fem.analysis.statics import Statics, solve_cases
from ribvault.fem.analysis.system import Antisymmetry, System, factorise, solver_for
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.linalg.solver import Solver
from ribvault.fem.loads import Factored
from ribvault.fem.structure import Structure
from ribvault.optim.core.evaluation import Memory
from ribvault.study.config.schema import Study
from ribvault.study.config.values import folded
from ribvault.study.errors import SettingError
from ribvault.study.model.antisymmetry import antisymmetries, are_square, mirror_planes
from ribvault.study.model.checks import check_loaded, check_member_ends, free_motions_of
from ribvault.study.model.conditions import place_conditions
from ribvault.study.model.geometry import Geometry, NurbsGeometry
from ribvault.study.model.given_checks import check_given
from ribvault.study.model.moving.loads import moves
from ribvault.study.model.moving.placements import Placement, Placer
from ribvault.study.model.pressure.balance import Balancer, loads_to_balance
from ribvault.study.model.regions import place_regions
from ribvault.study.model.solution import Solution
from ribvault.study.model.wall import Wall

# An optimiser drives the lowest modes together, so it must watch several even if the user asks for one.
_FREQUENCIES_WATCHED, _BUCKLING_MODES_WATCHED = 4, 6


class FEModel:
    """A design is a wall and the positions of the mesh's nodes. `structure` adds the rest, and `solve` analyses it."""

    def __init__(self, study: Study, model: Model, mesh: Mesh, geometry: Geometry | None = None) -> None:
        """By default the geometry is the model's NURBS. One without NURBS comes with a model that has no faces."""
        self.study, self.model, self.mesh = study, model, mesh
        self.geometry = geometry or NurbsGeometry(model, mesh)
        self.grid, self.select, given = self.geometry.grid, self.geometry.select, self.geometry.given
        self.mass_unit = self.geometry.mass_unit
        self.regions = place_regions(study, self.geometry)
        self.wall = Wall.of(study, self.regions, self.grid, mesh.nodes, given)
        self.start_shell = self.wall.structure(self.grid, mesh.nodes)  # without the parts and their nodes
        self.initial_area = float(self.start_shell.areas[self.geometry.is_skin].sum())
        self.conditions = conditions = place_conditions(study, self.geometry, self.regions, self.start_shell)
        self.members, self.notes = conditions.members, conditions.notes
        self.start_structure = self.structure(self.wall, mesh.nodes)
        self._solvers: dict[bytes, Solver] = {}  # by the bytes of their supports' masks
        self._antisymmetries: dict[bytes, list[Antisymmetry]] = {}  # likewise
        # Where moving loads stood on a coarser mesh. A check sets them, so that it refines under the same positions.
        self.coarser_placements: Sequence[Placement] = ()

        check_member_ends(conditions, self.start_structure)
        self._free_motions = self._find_free_motions()
        if given:
            check_given(given, conditions, self.start_structure, self.wall, self.element_faces)
        check_loaded(conditions, self.start_structure)
        self._balance_facets()
        has_modes = study.analysis.frequencies or study.analysis.buckling_modes
        if (has_modes or study.is_about("frequency") or study.is_about("buckling")) and not are_square(
            mirror_planes(conditions)
        ):
            self.notes.append(
                "The planes of symmetry cut out a sector or a repeating bay. Its modes are those with a crest or a "
                "node on each plane, and the whole structure may have lower ones. Model a half or a quarter."
            )

    @property
    def element_faces(self) -> Indices:
        """Returns the number of each element's face."""
        return np.array(self.geometry.face_numbers)[self.mesh.face]

    def _find_free_motions(self) -> dict[bytes, FreeMotions]:
        """Finds the free motions under each set of supports. Any are an error, unless inertia may balance them."""
        study, conditions, start = self.study, self.conditions, self.start_structure
        may_float = study.analysis.inertia_relief or not conditions.loads
        supports = {conditions.fixed_in(case).tobytes(): conditions.fixed_in(case) for case in conditions.cases}
        free = {key: free_motions_of(start, fixed, may_float, self.element_faces) for key, fixed in supports.items()}
        if study.analysis.inertia_relief and not any(free.values()):
            self.notes.append("analysis.inertia_relief has no effect: the supports hold every rigid-body motion.")
        if study.supports and not study.analysis.inertia_relief and any(free.values()):
            count = max(map(len, free.values()))
            self.notes.append(f"The supports leave {count} of the 6 rigid-body motions free. The modes leave them out.")
        return free

    def _balance_facets(self) -> None:
        """Adds to each case with a distributed load what keeps the facets of a curved surface from bending falsely."""
        conditions, balancer = self.conditions, Balancer(self.geometry, self.start_structure)
        system = cache(lambda solver: factorise(self.start_structure, solver))
        for case, loads in (*conditions.cases.items(), *conditions.parts.items()):
            for constant in (False, True):
                own = loads_to_balance([load for load in loads if load.constant == constant], self.study.has_variables)
                if own and balancer.is_needed:
                    loads.append(Factored(balancer.balance(own, system(self.solver_of(case))), 1.0, constant))

    def structure(self, wall: Wall, nodes: Array) -> Structure:
        """Returns the structure that has this wall on these nodes of the mesh."""
        shell = replace(wall.structure(self.grid, nodes), stress_at=self.study.analysis.stress_at)
        return self.conditions.joined_to(shell)

    def solver_of(self, case: str) -> Solver:
        """Cases with the same supports share a solver."""
        fixed = self.conditions.fixed_in(case)
        if (key := fixed.tobytes()) not in self._solvers:
            self._solvers[key] = solver_for(self.start_structure, fixed, free_motions=self._free_motions[key])
        return self._solvers[key]

    def antisymmetries(self, index: int | None) -> list[Antisymmetry]:
        """Returns the further families of modes of the case with this index, or for None those of the vibration."""
        conditions, preload = self.conditions, self.study.analysis.preload
        case = (index is None and preload and conditions.case_named(preload)) or list(conditions.cases)[index or 0]
        if (key := conditions.fixed_in(case).tobytes()) not in self._antisymmetries:
            self._antisymmetries[key] = antisymmetries(conditions, case, self.start_structure)
        return self._antisymmetries[key]

    @cached_property
    def _case_solvers(self) -> list[Solver]:
        return [self.solver_of(case) for case in self.conditions.cases]

    @property
    def solver(self) -> Solver:
        """Returns the first load case's solver."""
        return self._case_solvers[0]

    def probe_node(self, name: str) -> int:
        return next(node for probe, node in self.conditions.probes.items() if folded(probe) == folded(name))

    def solve(
        self,
        structure: Structure,
        earlier_modes: Memory | None = None,
        eigen_options: EigenOptions = TIGHT,
        every_figure: bool = False,
    ) -> Solution:
        """Solves the statics of every case. Stresses and modes follow when they are first asked for.

        A moving load stands where it is worst for what the study minimises or limits, or for `every_figure`.
        """
        study = self.study
        systems = {solver: factorise(structure, solver) for solver in dict.fromkeys(self._case_solvers)}
        of_cases = [systems[solver] for solver in self._case_solvers]
        placements = self._placements(of_cases, every_figure) if self.placer else []
        solved = self._statics(of_cases, placements)
        frequency_count = max(study.analysis.frequencies, _FREQUENCIES_WATCHED * study.is_about("frequency"))
        buckling_count = max(study.analysis.buckling_modes, _BUCKLING_MODES_WATCHED * study.is_about("buckling"))
        return Solution(
            solved,
            min(frequency_count, eigen_options.most_modes),
            min(buckling_count, eigen_options.most_modes),
            earlier_modes or {},
            eigen_options,
            self._preload(solved) if frequency_count else None,
            antisymmetries=self.antisymmetries,
            placements=placements,
        )

    @cached_property
    def placer(self) -> Placer | None:
        """Returns what finds the positions of the moving loads, if there are any."""
        if not any(map(moves, self.conditions.loads)):
            return None
        return Placer(self.study, self.geometry, self.conditions, self.start_structure)

    def _placements(self, systems: list[System], every_figure: bool) -> list[Placement]:
        """Returns the first position of every case, and then the others."""
        assert self.placer
        has_modes = every_figure and (self.study.analysis.buckling_modes or self.study.is_about("buckling"))
        of_cases = []
        for case, (loads, system) in enumerate(zip(self.conditions.cases.values(), systems)):
            if not any(map(moves, loads)):
                of_cases.append([Placement(case, loads)])
            elif coarser := [each for each in self.coarser_placements if each.case == case]:
                of_cases.append(self.placer.follow(coarser, loads, system))
            else:
                families = self.antisymmetries(case) if has_modes else None
                of_cases.append(self.placer.search(case, loads, system, every_figure, families))
        return [own[0] for own in of_cases] + [each for own in of_cases for each in own[1:]]

    def _statics(self, systems: list[System], placements: list[Placement]) -> Statics:
        given, names = self.geometry.given, list(self.conditions.cases)
        cases = placements or [Placement(*each) for each in enumerate(self.conditions.cases.values())]
        solved = solve_cases([systems[each.case] for each in cases], [each.loads for each in cases])
        if given and given.preloads:
            preloads = {index: given.preloads.get(names[each.case]) for index, each in enumerate(cases)}
            return under_preloads(solved, {index: names.index(of) for index, of in preloads.items() if of})
        if given and given.datum is not None and self.study.analysis.inertia_relief:
            return from_datum(solved, given.datum)
        return solved

    def _preload(self, solved: Statics) -> Prestress | None:
        if (name := self.study.analysis.preload) is None:
            return None
        conditions, case = self.conditions, self.conditions.case_named(name)
        if case is None:
            raise SettingError("analysis.preload", f"there is no load case or combination {name!r}. Name one.")
        if any(map(moves, (conditions.parts | conditions.cases)[case])):
            raise SettingError("analysis.preload", f"{name!r} has a load that moves. Name a case of fixed loads.")
        if case in conditions.cases:
            return Prestress(solved, list(conditions.cases).index(case))
        system = next(system for system in solved.systems if system.solver is self.solver_of(case))
        return Prestress(solve_cases([system], [conditions.parts[case]]))

    def support_reactions(self, solved: Statics) -> dict[str, Array]:
        return self.conditions.support_reactions(solved)

    @property
    def members_under_stress_limits(self) -> dict[str, Beams | Rods]:
        """Returns the beams and rods in which the stress limits of [limits] hold, by their keys."""
        found = {member.key: member.block for member in self.members if not member.stress_limit}
        for part in self.geometry.given_parts:
            if isinstance(part, Beams | Rods):
                found["deck_beams" if isinstance(part, Beams) else "deck_rods"] = part
        return found

    def member_figures(self, solved: Statics) -> dict[str, dict[str, float]]:
        """Returns the largest stress, tension and compression of each beam and rod, in any case."""
        figures, structure = {}, solved.structure
        for member in self.members:
            block, positions = member.block, member.block.gather(structure.nodes)
            deformations = [state.of(1 + structure.parts.index(block)) for state in solved.deformations]
            tensions = np.array([block.tension(positions, deformation) for deformation in deformations])
            figures[member.name] = {
                "max_stress": max(float(block.stresses(structure, deformation).max()) for deformation in deformations),
                "max_tension": max(float(tensions.max()), 0.0),
                "max_compression": max(float(-tensions.min()), 0.0),
            }
        return figures


def case_weights(fe_model: FEModel) -> Array:
    """Returns each combination's weight in the strain energy or, if there are none, each load case's."""
    given = [combination.weight for combination in fe_model.study.combinations]
    return np.array(given or [1.0] * len(fe_model.conditions.cases))
