"""Holds an analysed design as plain data, which every solver's deck is written from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.export.deck_buckling import with_buckling
from ribvault.export.deck_layers import Layers, layers_of
from ribvault.export.deck_loads import Case, NodalForces, expansion_of, loading_of
from ribvault.fem.analysis.point_forces import unbounded_nodes
from ribvault.fem.analysis.prestress import Prestress
from ribvault.fem.analysis.rigid_body import idle_dofs
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.facet import axes
from ribvault.fem.loads import total_forces
from ribvault.fem.nonlinear.blocks import present_nodes
from ribvault.fem.nonlinear.yielding import Yielding
from ribvault.fem.structure import Block, Structure
from ribvault.study.config.schema import Study
from ribvault.study.nonlinear.imperfections import amplitude_in, has_large_deflection

_SHORT_OF_COLLAPSE = 0.9
_YIELDING_LAYERS = 2  # each has two integration points. An even count gives the exact plastic moment

Kind = TypeVar("Kind", bound=Block)


@dataclass(frozen=True, eq=False)
class Vibration:
    count: int
    held: Mask  # (nodes, 6) in the nodes' own axes
    rigid_modes: int  # that come first, if the structure is free
    preload: Case | None
    antisymmetric: tuple[tuple[Mask, int], ...] = ()  # `held` and `rigid_modes` of each further family of modes


@dataclass(frozen=True, eq=False)
class DeckModel:
    name: str
    unit: str
    state_name: str  # the summary's key for the figures that the deck should give
    structure: Structure
    middles: Array  # (sides, 3) a point on the surface halfway along each of `grid.sides`
    face: Indices  # (elements,) the number of each one's face
    mass_unit: float  # the consistent mass of one unit of the mass that users read
    layers: Layers
    expansion: Array  # of each element: the shell's, then each part's in turn
    cases: list[Case]
    probes: dict[str, int]
    vibration: Vibration | None
    buckling_count: int
    nonlinear: dict[str, float]  # the load factor to which each case is followed through large deflection
    has_imperfection: bool  # in our own paths; the deck's shell has none
    # The nodes that a point force moves without bound, and our largest displacement elsewhere; None if there are none.
    unbounded: tuple[Indices, float] | None = None
    yielding: Yielding | None = None  # in a deck that is to find the collapse load; all others are elastic
    large_deflection: bool = True

    @property
    def grid(self) -> Connectivity:
        return self.structure.grid

    @property
    def nodes(self) -> Array:
        return self.structure.nodes

    @cached_property
    def present(self) -> Indices:
        """Returns the elements that are not holes."""
        return np.unique(self.layers.element)

    @cached_property
    def on_shell(self) -> Mask:
        """Marks the nodes of the elements that are not holes."""
        return np.bincount(self.grid.elements[self.present].ravel(), minlength=len(self.nodes)) > 0

    @cached_property
    def used(self) -> Mask:
        """Marks the nodes that some element or coupling uses."""
        used = self.on_shell.copy()
        for nodes in (self.structure.transformation.linked_pairs, *(part.elements for part in self.structure.parts)):
            used[nodes] = True
        return used

    @property
    def cases_with_preload(self) -> list[Case]:
        preload = self.vibration.preload if self.vibration else None
        return [*self.cases, preload] if preload and preload not in self.cases else self.cases

    @property
    def supports(self) -> list[Mask]:
        """Returns what each step holds."""
        held = [case.held for case in self.cases]
        held += [mode.held for case in self.cases if (mode := case.plain_buckling) and mode.held is not None]
        if self.vibration:
            held += [self.vibration.held, *(mask for mask, _ in self.vibration.antisymmetric)]
        return held

    @cached_property
    def frames(self) -> Array:
        """Returns each element's x, y and normal directions as rows, (elements, 3, 3)."""
        return axes(self.grid, self.structure.corners)

    def turned_axes(self, elements: Indices, angles: Array | float = 0.0) -> Array:
        """Returns (elements, 6): a direction at an angle to each element's reference, and the one square to it."""
        x, y, angles = self.frames[elements, 0], self.frames[elements, 1], self.layers.reference[elements] + angles
        cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
        return np.hstack([cos * x + sin * y, cos * y - sin * x]).round(9) + 0.0

    def imperfect(self, moves: Array) -> "DeckModel":
        """Returns the model with its nodes moved by (nodes, 3)."""
        middles = self.middles + moves[self.grid.sides[0]].mean(axis=1)
        return replace(self, structure=replace(self.structure, nodes=self.nodes + moves), middles=middles)

    def with_yielding(self, yielding: Yielding) -> "DeckModel":
        return replace(self, yielding=yielding, layers=self.layers.split(yielding.curve >= 0, _YIELDING_LAYERS))

    def parts(self, kind: type[Kind]) -> Iterator[tuple[Kind, Indices]]:
        """Lists the parts of one kind, each with its elements' places in arrays such as `expansion`."""
        first = len(self.grid.elements)
        for part in self.structure.parts:
            if isinstance(part, kind):
                yield part, first + np.arange(len(part.elements))
            first += len(part.elements)

    def nodal_temperatures(self, of_elements: Array, elements: Indices, node_count: int) -> Array:
        """Averages at each node over the shell elements that can expand. `elements` has those that are present."""
        counts = np.repeat(self.expansion[self.present] != 0, elements.shape[1])
        values = np.repeat(of_elements[self.present], elements.shape[1])
        sums, totals = (np.bincount(elements.ravel(), weights, node_count) for weights in (values * counts, counts))
        return sums / np.maximum(totals, 1)


def deck_model(
    state: AnalysedDesign, model: Model, name: str, state_name: str, paths: dict[str, Any] | None = None
) -> DeckModel:
    """`model` has the state's shape. `paths` is what the summary has under `nonlinear`."""
    fe_model, structure = state.fe_model, state.structure
    count = len(fe_model.mesh.nodes)
    middles = fe_model.geometry.refined_nodes(structure.nodes[:count], model)[count:][: len(structure.grid.sides[0])]
    expansion = expansion_of(fe_model.conditions.loads, structure)
    cases = [
        with_buckling(replace(_case(state, state.solved, index, expansion), name=name), modes)
        for index, (name, modes) in enumerate(zip_longest(state.displacements, state.buckling))
    ]
    large_deflection = has_large_deflection(fe_model.study)
    paths = {path.get("position", case): path for case, path in (paths or {}).items() if large_deflection}
    return DeckModel(
        name,
        fe_model.geometry.unit,
        state_name,
        structure,
        middles,
        np.array(fe_model.geometry.face_numbers)[fe_model.mesh.face],
        fe_model.mass_unit,
        layers_of(state, expansion),
        expansion,
        [case for case in cases if case.loading.acts],
        fe_model.conditions.probes,
        _vibration(state, cases, expansion),
        state.solution.buckling_count,
        {case.name: _reach(fe_model.study, paths[case.name]) for case in cases if case.name in paths},
        bool(amplitude_in(fe_model.study)),
        _unbounded(state.solved),
        large_deflection=large_deflection,
    )


def _unbounded(solved: Statics) -> tuple[Indices, float] | None:
    nodes = np.any([unbounded_nodes(solved, case) for case in range(len(solved.cases))], axis=0)
    elsewhere = present_nodes(solved.structure) & solved.structure.grid.on_shell & ~nodes
    if not (nodes.any() and elsewhere.any()):
        return None
    return np.flatnonzero(nodes), float(np.linalg.norm(solved.displacements[:, elsewhere, :3], axis=-1).max())


def _reach(study: Study, path: dict[str, Any]) -> float:
    """An elastic step under load control must stay short of the collapse, and of the first yield."""
    most = min(study.nonlinear.up_to, 1.0) if study.nonlinear else 1.0
    collapse = min(path.get(key) or np.inf for key in ("collapse", "first_yield"))
    return most if _SHORT_OF_COLLAPSE * collapse > most else float(f"{_SHORT_OF_COLLAPSE * collapse:.3g}")


def _case(state: AnalysedDesign, solved: Statics, index: int, expansion: Array) -> Case:
    loads, system, structure = solved.cases[index], solved.systems[index], state.structure
    variable = loading_of([load for load in loads if not load.constant], structure, expansion)
    constant = loading_of([load for load in loads if load.constant], structure, expansion)
    held = ~system.solver.free.reshape(-1, 6) & ~structure.transformation.dependent
    steadying = np.zeros(held.shape, dtype=bool)
    if system.inertia:
        # Inertia relief: the loads are balanced, and supports that carry nothing put the structure where we have it.
        steadying = held & ~state.fe_model.conditions.fixed & ~idle_dofs(structure, None)
        for loading, is_constant in ((variable, False), (constant, True)):
            forces = total_forces([load for load in loads if load.constant == is_constant], structure)
            relief = system.inertia.relieved(forces[None])[0] - forces
            loading.forces.append(NodalForces(relief, elements=np.arange(len(structure.areas)), kind="inertia"))
        variable = replace(variable, enforced=solved.displacements[index] - constant.enforced)
    return Case("preload", held, steadying, variable, constant, None, has_arms=bool(Prestress(solved, index).arms))


def _vibration(state: AnalysedDesign, cases: list[Case], expansion: Array) -> Vibration | None:
    if not (count := state.solution.frequency_count):
        return None
    case, preload = cases[0], state.solution.preload
    if preload:
        is_listed = preload.solved is state.solved  # and not a part of the combinations that are
        case = cases[preload.case] if is_listed else _case(state, preload.solved, preload.case, expansion)
    idle, rigid_modes = idle_dofs(state.structure), int(np.count_nonzero(case.steadying))
    families = tuple((each.fixed | idle, len(each.free_motions)) for each in state.solution.antisymmetries(None))
    return Vibration(count, case.held & ~case.steadying, rigid_modes, case if preload else None, families)
