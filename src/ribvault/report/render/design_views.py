"""What there is to see of a design: its start, its iterations, its bodies and its fields."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.section_forces import SectionResults
from ribvault.fem.loads import total_pressures
from ribvault.report.render.display_mesh import MOST_FACETS, DisplayMesh
from ribvault.report.render.glyphs import Overlay, direction_symbols
from ribvault.report.render.palette import Scale
from ribvault.report.render.solids import solid_mesh
from ribvault.report.render.views import View
from ribvault.report.tables.analyses import SECTION_FORCES, section_components
from ribvault.report.tables.numbers import Units, number
from ribvault.running.outcome import Outcome
from ribvault.stiffeners.stiffening import Snapshot
from ribvault.study.design.schedule import STAGES
from ribvault.study.formulation.problem import Problem
from ribvault.study.model.fe_model import FEModel

_FEW_PRESSURES = 4  # so many values are told well enough by the arrows
Item = TypeVar("Item")

_RIVAL = "best regular"  # starts the title of the snapshot that the design is compared with
_SNAPSHOT_FACETS = 250_000  # of all the stages together, each of which has a mesh of its own


def _with_stiffeners(view: View, fe_model: FEModel, pads: Mask) -> View:
    ribs = ~fe_model.geometry.is_skin
    return view.with_parts((ribs | pads).astype(float), "ribs" if ribs.any() else "pads")


def start_view(problem: Problem) -> View:
    """Returns a view of the start design, which needs no analysis."""
    fe_model, start = problem.fe_model, problem.fe_model.start_structure
    view = View.plain("Start", DisplayMesh.of(start.nodes, fe_model.mesh.elements), Overlay.of(fe_model, start))
    return _with_stiffeners(
        replace(view, present=fe_model.wall.void_interpolation > 0.5), fe_model, fe_model.regions.always
    )


def iteration_view(problem: Problem, start: View, history: dict[str, Array], iteration: int, x: Array) -> View:
    """Returns a view of the optimiser's current design, which needs no analysis."""
    design = problem.variables.design(x, STAGES[int(history["stage"][iteration - 1])])
    wall = problem.fe_model.wall.varied(design.fields)
    title = f"Iteration {iteration}"
    nodes, following = design.nodes, problem.fe_model.conditions.following
    if following is not None:  # the parts' own nodes
        nodes = start.nodes + following @ (nodes - problem.fe_model.mesh.nodes)
    view = replace(start, title=title, nodes=nodes, present=wall.void_interpolation > 0.5)
    if problem.variables.distributed:
        return view.coloured(title, "Pad density", wall.density, Scale.parts())
    if problem.variables.sizes:
        return view.coloured(title, Units.of(problem.fe_model).label("Thickness", "thickness"), wall.thickness)
    return view


def snapshot_views(start: View, snapshots: Sequence[Snapshot]) -> list[tuple[int, View]]:
    """Returns the stages of a run with ribs, with their iterations. Of many large ones, only a few are kept."""
    if not snapshots:
        return []
    affordable = _SNAPSHOT_FACETS // min(len(snapshots[-1].elements), MOST_FACETS)
    views = []
    for stage in evenly_picked(snapshots, affordable):
        title = stage.title[:1].upper() + stage.title[1:]
        view = View.plain(title, DisplayMesh.of(stage.nodes, stage.elements), Overlay(start.overlay.supports, []))
        views.append((stage.iteration, view.with_parts(stage.is_rib.astype(float), "ribs")))
    return views


def evenly_picked(items: Sequence[Item], most: int) -> list[Item]:
    """Picks evenly spaced items, including the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


class StateViews:
    """The views of one analysed design, on its mid-surface."""

    def __init__(self, title: str, state: AnalysedDesign, pads: Mask) -> None:
        self.state, self.units, self.cases = state, Units.of(state.fe_model), list(state.displacements)
        mesh = DisplayMesh.of(state.structure.nodes, state.fe_model.mesh.elements)
        view = View.plain(title, mesh, Overlay.of(state.fe_model, state.structure, state.solved.cases))
        view = replace(view, present=state.wall.void_interpolation > 0.5)
        self.layout = _with_stiffeners(view, state.fe_model, pads)

    @property
    def is_loaded(self) -> bool:
        return any(self.state.fe_model.conditions.cases.values())

    def _case(self, case: int | None) -> tuple[View, str]:
        """Returns a case's view and the end of its title. None stands for the worst case at each place."""
        if case is None:
            return self.layout, ", worst case" if len(self.cases) > 1 else ""
        name = self.cases[case]
        return replace(self.layout, displacements=self.state.displacements[name][:, :3], case=case), f": {name}"

    def thickness(self) -> View:
        return self.layout.coloured("Thickness", self.units.label("Thickness", "thickness"), self.state.thickness)

    def deflection(self, case: int | None) -> View:
        view, suffix = self._case(case)
        values = self.state.deflection.max(axis=0) if case is None else self.state.deflection[case]
        return view.coloured(f"Deflection{suffix}", self.units.label("Displacement", "max_displacement"), values)

    def stress(self, case: int | None) -> View:
        values = self.state.stress.max(axis=0) if case is None else self.state.stress[case]
        return self._stress_like("Stress", "Von Mises stress, worst face", "max_stress", values, case)

    def pressure(self, case: int) -> Iterator[View]:
        """Yields a view of the pressure only if it varies, as under water or wind."""
        loads = self.state.solved.cases[case]
        pressures = total_pressures(loads, self.state.structure)
        if pressures is None:
            return
        values = pressures.reshape(len(pressures), -1).mean(axis=1)
        if len(np.unique(values.astype(np.float32))) > _FEW_PRESSURES:
            values = values if values.max() > 0 else -values
            yield replace(self._stress_like("Pressure", "Pressure", "pressure", values, case), displacements=None)

    @cached_property
    def worst_case(self) -> int:
        """The case with the highest stress."""
        return int(np.argmax(self.state.stress.max(axis=1)))

    @cached_property
    def sections(self) -> SectionResults:
        """The section forces of the worst case."""
        return self.state.section_results(self.cases[self.worst_case])

    def section_forces(self) -> Iterator[View]:
        for (symbol, name, kind), values in zip(SECTION_FORCES, section_components(self.sections)):
            yield self._stress_like(f"{name} {symbol}", symbol, kind, values, self.worst_case)

    def principal_stresses(self, face: Literal["bottom", "top"]) -> View:
        """Shows the principal stresses, coloured by whichever is greater in size."""
        index, present = ("bottom", "top").index(face), self.layout.present
        stresses, directions = self.sections.principal_stresses[:, index], self.sections.principal_directions[:, index]
        greater, lesser = stresses.T
        values = np.where(greater > -lesser, greater, lesser)
        view = self._stress_like(f"Principal stresses, {face} face", "Stress", "max_stress", values, self.worst_case)
        marks = direction_symbols(self.state.structure.centres[present], stresses[present], directions[present])
        return replace(view, displacements=None, marks=marks, scale=view.scale.signed())

    def collapse(self) -> Iterator[View]:
        """Yields the deformed shapes at the ends of the worst paths, the weakest case first."""
        cases = self.state.nonlinear.cases if self.state.nonlinear else {}
        for found in sorted(cases.values(), key=lambda each: each.worst.reached):
            event = "The path's end" if found.worst.collapse is None else "Collapse"
            title = f"{event}: {number(found.worst.reached)} times {self._loads_of(self.cases[found.solved_case])}"
            shape = found.shape
            if found.branch is not None:  # the path itself has not yet left the unbuckled shape
                shape = shape + np.linalg.norm(shape, axis=1).max() * found.branch
                title += ", with its buckle added"
            values = np.linalg.norm(shape, axis=1)[self.layout.mesh.elements].max(axis=1)
            view = replace(self.layout, displacements=shape, case=found.solved_case)
            yield view.coloured(title, self.units.label("Displacement", "max_displacement"), values)

    def yielding(self) -> Iterator[View]:
        """Yields each part's usage in its worst case, and the plastic zones at the end of the weakest case's path."""
        result = self.state.nonlinear
        if not result or (strains := result.cases[result.governing_case].plastic_strains) is None:
            return
        usages, weakest = np.zeros(len(strains)), result.cases[result.governing_case]
        for part in (part for case in result.cases.values() for part in case.parts.values()):
            usages[part.elements] = np.maximum(usages[part.elements], part.usage)
        yield self.layout.coloured("Usage of each bay and rib", "Usage, %", 100 * usages)
        if strains.any():
            loads = f"{number(weakest.worst.reached)} times {self._loads_of(self.cases[weakest.solved_case])}"
            view = replace(self.layout, case=weakest.solved_case)
            yield view.coloured(f"Plastic zones at {loads}", "Plastic strain, %", 100 * strains)

    def _loads_of(self, case: str) -> str:
        return f"the loads of {case}" if len(self.cases) > 1 else "the loads"

    def _stress_like(self, title: str, quantity: str, figure: str, values: Array, case: int | None) -> View:
        view, suffix = self._case(case)
        scale = Scale.for_stress(values, view.mesh.areas * view.present)
        return view.coloured(f"{title}{suffix}", self.units.label(quantity, figure), values, scale)

    def mode(self, title: str, shape: Array, case: str | None) -> View:
        """Returns a view of a mode. `shape` is (nodes, 6), at any scale."""
        layout = self.layout
        amplitude = np.linalg.norm(shape[:, :3], axis=1)[layout.mesh.elements].max(axis=1) * layout.present
        peak = amplitude.max() or 1.0
        index = None if case is None else self.cases.index(case)
        view = replace(layout, displacements=shape[:, :3] / peak, case=index, is_mode=True)
        return view.coloured(title, "Relative amplitude", amplitude / peak)

    def buckling(self) -> Iterator[View]:
        for count, (factor, case, shape) in enumerate(self.state.buckling_modes(), 1):
            yield self.mode(f"Buckling mode {count}: {number(factor)} times {self._loads_of(case)}", shape, case)

    def vibration(self) -> Iterator[View]:
        if modes := self.state.vibration:
            shown = modes.frequencies[: self.state.fe_model.study.analysis.frequencies or None]
            for count, (frequency, shape) in enumerate(zip(shown, modes.shapes), 1):
                yield self.mode(f"Vibration mode {count}: {number(frequency)} Hz", shape, None)


class OutcomeViews:
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome
        fixed_pads = outcome.start.fe_model.regions.always  # the start's even layer is not drawn as pads
        if outcome.history:
            self.result = StateViews("Result", outcome.delivered, outcome.delivered.density > 0.5)
            self.start = StateViews("Start", outcome.start, fixed_pads).layout
        else:
            self.result = StateViews("Design", outcome.delivered, fixed_pads)
            self.start = self.result.layout
        rivals = [stage for stage in outcome.snapshots if stage.title.startswith(_RIVAL)]
        self.stages = snapshot_views(self.start, [stage for stage in outcome.snapshots if stage not in rivals])
        self.rivals = [view for _, view in snapshot_views(self.start, rivals[:1])]

    @cached_property
    def design(self) -> View:
        """The design with its true thickness and smooth outlines, unless the mesh is too large for that."""
        layout = self.result.layout
        found = solid_mesh(self.outcome.delivered, layout.values > 0, self.outcome.outline)
        if found is None:
            return layout
        mesh, stiffened = found
        return replace(View.plain(layout.title, mesh, layout.overlay), values=stiffened, scale=layout.scale)

    def change_of_shape(self) -> Iterator[View]:
        """Yields a view of the change of shape, if the start and the result have one mesh."""
        start, result = self.start.mesh, self.result.layout
        if (
            self.outcome.history
            and self.outcome.problem.variables.shape
            and np.array_equal(start.elements, result.mesh.elements)
        ):
            moved = np.linalg.norm(result.nodes - start.nodes, axis=1)[start.elements].max(axis=1)
            yield result.coloured("Change of shape", self.result.units.label("Distance moved", "length"), moved)
