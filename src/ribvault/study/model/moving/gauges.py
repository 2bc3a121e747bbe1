"""What a moving load may make worst. A gauge reads many items, such as elements, under one trial position."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.deformation import Deformation
from ribvault.fem.analysis.modes import LOOSE, Buckling
from ribvault.fem.analysis.statics import Statics, solve_cases
from ribvault.fem.analysis.stress import StressRecovery, measured, measured_pullback, principal
from ribvault.fem.analysis.system import Antisymmetry, System
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.loads import Load
from ribvault.fem.materials.sections import FLEXURE
from ribvault.fem.structure import Sensitivity, Structure
from ribvault.study.model.moving.loads import MovingLoad, moving_loads, standing_at
from ribvault.study.model.moving.panels import Panels
from ribvault.study.model.moving.region import Position


@dataclass(frozen=True, eq=False)
class Trial:
    """A load case, solved with its moving loads at some positions."""

    system: System
    case: Sequence[Load]
    positions: dict[MovingLoad, Position]
    forces: Array  # (nodes, 6) of the moving loads alone
    own_displacements: Array  # under those
    at_rest: Deformation  # under the case's other loads
    other_forces: Array
    readings: dict["Gauge", Array] = field(default_factory=dict)

    @cached_property
    def state(self) -> Deformation:
        return replace(self.at_rest, displacements=self.at_rest.displacements + self.own_displacements)

    def stresses(self, plies: bool = False) -> StressRecovery:
        return StressRecovery(self.state.structure, self.state.displacements, self.state.thermal_strains, plies)

    def statics(self) -> Statics:
        """Returns the whole solution. Loads that have no position yet are left out."""
        present = [load for load in self.case if moving_loads([load]).keys() <= self.positions.keys()]
        return solve_cases([self.system], [[standing_at(load, self.positions) for load in present]])

    def read(self, gauge: "Gauge") -> Array:
        if gauge not in self.readings:
            self.readings[gauge] = gauge.values(self)
        return self.readings[gauge]


class Gauge:
    on_elements = False  # whether its items are the shell's elements
    is_smooth = False  # whether its peak is so broad that a few steps find it without `slope`

    def values(self, trial: Trial) -> Array:
        """Returns one for each item, none negative."""
        raise NotImplementedError

    def slope(self, trial: Trial, item: int) -> Array | None:
        """Returns an item's derivative for the displacements, whose adjoint solution is its influence surface."""
        return None


class Energy(Gauge):
    """The strain energy that the moving loads add."""

    is_smooth = True

    def values(self, trial: Trial) -> Array:
        own = np.vdot(trial.forces / 2 + trial.other_forces, trial.own_displacements)
        return np.array([own + abs(np.vdot(trial.other_forces, trial.at_rest.displacements)) / 2]).clip(0)

    def slope(self, trial: Trial, item: int) -> Array:
        return trial.forces + trial.other_forces


@dataclass(frozen=True, eq=False)
class Probe(Gauge):
    node: int

    def values(self, trial: Trial) -> Array:
        return np.linalg.norm(trial.state.displacements[[self.node], :3], axis=1)

    def slope(self, trial: Trial, item: int) -> Array:
        slope, move = np.zeros(trial.forces.shape), trial.state.displacements[self.node, :3]
        slope[self.node, :3] = move / max(float(np.linalg.norm(move)), 1e-300)
        return slope


class Deflection(Gauge):
    on_elements = True

    def _at_nodes(self, trial: Trial) -> Array:
        moves = trial.state.displacements[:, :3]
        return np.sqrt(np.einsum("nx,nx->n", moves, moves))

    def values(self, trial: Trial) -> Array:
        structure = trial.state.structure
        return _row_peaks(structure.grid.gather(self._at_nodes(trial))) * structure.void_interpolation

    def slope(self, trial: Trial, item: int) -> Array:
        nodes = trial.state.structure.grid.elements[item]
        return Probe(int(nodes[np.argmax(self._at_nodes(trial)[nodes])])).slope(trial, 0)


@dataclass(frozen=True, eq=False)
class Stress(Gauge):
    kind: str  # as in [limits]
    on_elements = True

    def values(self, trial: Trial) -> Array:
        return _row_peaks(measured(self.kind, trial.stresses(self.kind == "failure_index")))

    def slope(self, trial: Trial, item: int) -> Array:
        structure, of_plies = trial.state.structure, self.kind == "failure_index"
        alone = _element_alone(structure, item)
        stresses = ShellStresses(alone, trial.state.of(0)[[item]], of_plies)
        values = measured(self.kind, stresses)
        weights = measured_pullback(self.kind, stresses, np.eye(values.size)[[np.argmax(values)]])
        slope = np.zeros(trial.forces.shape)
        np.add.at(slope, alone.grid.elements, stresses.add_element_derivative(Sensitivity(alone), weights))
        return slope


@dataclass(frozen=True, eq=False)
class MemberStress(Gauge):
    index: int  # of the part

    def values(self, trial: Trial) -> Array:
        structure = trial.state.structure
        return structure.parts[self.index].stresses(structure, trial.state.of(1 + self.index)).max(axis=1)

    def slope(self, trial: Trial, item: int) -> Array:
        structure, deformation = trial.state.structure, trial.state.of(1 + self.index)
        part = structure.parts[self.index]
        stresses = part.stresses(structure, deformation)
        weights = np.zeros(stresses.shape)
        weights[item, np.argmax(stresses[item])] = 1.0
        return part.scatter(structure, part.add_stress_derivative(Sensitivity(structure), deformation, weights))


@dataclass(frozen=True, eq=False)
class Figures(Gauge):
    """Any figures of the whole solution, such as the supports' forces."""

    of_statics: Callable[[Statics], Array]

    def values(self, trial: Trial) -> Array:
        return self.of_statics(trial.statics())


@dataclass(frozen=True, eq=False)
class Compression(Gauge):
    """How near each element's panel is to buckling, roughly: its compression over D / b^2. It needs no modes."""

    panels: Panels
    on_elements = is_smooth = True

    def values(self, trial: Trial) -> Array:
        structure, panel, widths = trial.state.structure, self.panels.of_element, self.panels.widths
        rigidities = structure.section[:, FLEXURE][:, 0]
        loads = principal(trial.stresses().section_forces[:, 0], -1.0) * structure.void_interpolation / rigidities
        # A buckle is about as long as its panel is wide, so it feels neither a small peak nor the whole length.
        return (widths * np.sqrt(np.bincount(panel, loads**2 * structure.areas)))[panel]


@dataclass(frozen=True, eq=False)
class Buckles(Gauge):
    """The share of the buckling load that is applied."""

    antisymmetries: Sequence[Antisymmetry]
    is_smooth = True

    def _mode(self, trial: Trial) -> Buckling:
        return Buckling(trial.statics(), 0, 1, None, LOOSE, antisymmetries=self.antisymmetries)

    def values(self, trial: Trial) -> Array:
        return np.array([self._mode(trial).values.max(initial=0.0)])

    def slope(self, trial: Trial, item: int) -> Array:
        return self._mode(trial).add_derivative(Sensitivity(trial.state.structure), np.ones(1))


def _row_peaks(values: Array) -> Array:
    """This is several times as fast as `max` along a short last axis."""
    return np.ascontiguousarray(values.T).max(axis=0)


def _element_alone(structure: Structure, element: int) -> Structure:
    """Returns what the stresses of one element need."""
    names = "section", "heights", "recovery_matrices", "ply_heights", "ply_matrices"
    walls = {name: getattr(structure, name)[[element]] for name in names}
    return replace(structure, grid=Connectivity(structure.grid.elements[[element]], len(structure.nodes)), **walls)
