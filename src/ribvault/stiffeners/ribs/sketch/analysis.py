"""Solves one design of a sketch, and differentiates its strains and its modes for all the variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.analysis.modes import EigenOptions, Modes
from ribvault.fem.blocks.embedded_beams import EmbeddedBeams
from ribvault.fem.elements.shell import mean_strains, stiffness_product
from ribvault.fem.loads import total_forces
from ribvault.fem.materials.sections import stiffness_in_plane
from ribvault.optim.core.evaluation import Memory
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.stiffeners.ribs.seeds.beams import beam_rigidities
from ribvault.stiffeners.ribs.sketch.canvas import Canvas, rows_on_dofs
from ribvault.stiffeners.ribs.sketch.cutting import Cut
from ribvault.stiffeners.ribs.sketch.linearised import STEP, Linearised
from ribvault.stiffeners.ribs.sketch.strokes import Stroke
from ribvault.stiffeners.ribs.sketch.variables import SketchVariables
from ribvault.study.model.wall import Fields

_ROUGH = EigenOptions(3e-2, 3)
# Where each of EA, ES, EI, GA and GJ stands in the matrix that turns a chord's strains into its forces.
_PLACES = np.zeros((5, 4, 4))
_PLACES[[0, 1, 1, 2, 3, 4], [0, 0, 1, 1, 2, 3], [0, 1, 0, 1, 2, 3]] = 1.0


@dataclass(frozen=True, eq=False)
class CaseState:
    """One solved load case."""

    displacements: Linearised  # (nodes, 6)
    skin_strains: Linearised  # (elements, 6): the membrane strain and the curvature, in each element's axes
    skin_forces: Linearised  # (elements, 3), per length
    rib_strains: Linearised  # (chords, 4)
    rib_forces: Linearised  # (chords,) along the rib
    energy: Linearised  # (1,)


class SketchAnalysis:
    def __init__(
        self,
        canvas: Canvas,
        profile: Profile,
        fields: Fields,
        variables: SketchVariables,
        x: Array,
        strokes: Sequence[Stroke],
        cut: Cut,
        modes: Memory,
    ) -> None:
        """`cut` is that of the `strokes`, where x has slid them to. `modes` are an earlier design's."""
        self.canvas, self.profile, self.strokes, self.cut = canvas, profile, strokes, cut
        self.thickness, self.sizes = variables.thickness(x), variables.chord_sizes(x, cut, strokes)
        self._slides = variables.to_slides[cut.stroke]
        fe_model, core = canvas.fe_model, self.thickness.values
        self.wall = fe_model.wall.varied(fields | {"core": core})
        self._thicker = fe_model.wall.varied(fields | {"core": core * (1 + STEP)})
        self._growth = self.thickness.slopes / (STEP * core[:, None])  # turns a change to `_thicker` into slopes

        self.chords = canvas.chords_of(cut)
        self._nudge = STEP * cut.size
        self._nudged = replace(self.chords, weights=cut.weights + self._nudge * cut.rates)
        lengths = self.chords.lengths * cut.covered
        self.lengths = Linearised(lengths, self._by_sliding(self._nudged.lengths * cut.covered - lengths))
        self.area, self.rigidities = self._section_properties()
        self._rigidity_matrices = np.einsum("cr,rij->cij", self.rigidities.values, _PLACES)
        self._elements = canvas.grid.elements[cut.hosts]
        mass = self.area.values * self.wall.mass_density[cut.hosts]
        self.beams = EmbeddedBeams(self._elements, cut.hosts, self.chords, lengths, self._rigidity_matrices, mass)

        bare, study = fe_model.structure(self.wall, canvas.nodes), fe_model.study
        self.structure = replace(bare, parts=(*bare.parts, self.beams))
        aim = None if study.optimize.objective == "buckling" else study.buckling_limit or study.limits.collapse
        self.solution = replace(fe_model.solve(self.structure, modes, _ROUGH), aimed_factor=aim)

    def _by_sliding(self, change: Array) -> Array:
        """Turns each chord's change under the nudge into slopes."""
        return change[..., None] / self._nudge * self._slides.reshape(len(change), *(1,) * (change.ndim - 1), -1)

    def _section_properties(self) -> tuple[Linearised, Linearised]:
        """Returns each chord's area, and its five rigidities."""
        inputs, hosts = [*self.sizes, self.thickness[self.cut.hosts]], self.cut.hosts
        values = np.array([each.values for each in inputs])
        stepped = values[:, None] * (1 + STEP * np.eye(len(inputs), len(inputs) + 1, 1)[..., None])
        *sizes, skin = stepped.reshape(len(inputs), -1)
        modulus, poisson = (np.tile(each[hosts], len(inputs) + 1) for each in (self.wall.modulus, self.wall.poisson))
        walls = np.array([skin, modulus, modulus / (2 + 2 * poisson)])
        found = beam_rigidities(self.profile, np.array(sizes), walls, self.cut.size).reshape(5, len(inputs) + 1, -1)
        partials = (found[:, 1:] - found[:, :1]) / (STEP * values)
        slopes = partials.transpose(2, 0, 1) @ np.stack([each.slopes for each in inputs], axis=1)
        rigidities = Linearised(found[:, 0].T, slopes)
        return rigidities[:, 0] * (1 / self.wall.modulus[hosts]), rigidities

    @cached_property
    def rib_volumes(self) -> Linearised:
        return self.area * self.lengths

    @cached_property
    def skin_masses(self) -> Linearised:
        masses = self.structure.mass * self.structure.areas
        return Linearised(masses, (self._thicker.mass * self.structure.areas - masses)[:, None] * self._growth)

    @cached_property
    def _nodal_mass_slopes(self) -> Array:
        """Returns (nodes, variables)."""
        structure, rib_masses = self.structure, self.rib_volumes * self.wall.mass_density[self.cut.hosts]
        shifts = rib_masses.values[:, None] * self.cut.rates.mean(axis=1)
        parts = [
            (
                structure.grid.elements,
                structure.tributaries[..., 0] / structure.areas[:, None],
                self.skin_masses.slopes,
            ),
            (self._elements, self.cut.weights.mean(axis=1), rib_masses.slopes),
            (self._elements, shifts, self._slides),
        ]
        spread = [
            (self._on_dofs(shares[..., None] * np.eye(6)[0], nodes) @ slopes)[::6] for nodes, shares, slopes in parts
        ]
        return np.sum(spread, axis=0)

    def _on_dofs(self, at_corners: Array, elements: np.ndarray) -> sparse.sparray:
        """Returns the matrix (DOFs, elements) that has each element's values (4, 6) as a column."""
        return rows_on_dofs(at_corners.reshape(-1, 1, 24), elements, self.canvas.dof_count).T

    @cached_property
    def cases(self) -> list[CaseState]:
        return [self._case(index) for index in range(len(self.solution.solved.cases))]

    def _case(self, case: int) -> CaseState:
        solved, canvas = self.solution.solved, self.canvas
        state, count = solved.deformations[case], self._slides.shape[1]
        of_skin, of_ribs = state.of(0), state.of(len(self.structure.parts))
        strains, operator = self.chords.strains(of_ribs), self._rib_strain_operator
        held = Linearised(strains, self._by_sliding(self._nudged.strains(of_ribs) - strains))

        # The loads that each variable's change leaves unbalanced, with the nodes held.
        forces = self._rib_forces(held) * self.lengths[:, None]
        turning = np.einsum("cki,ck->ci", self._nudged.strain_matrices - self.chords.strain_matrices, forces.values)
        unbalanced = operator.T @ forces.slopes.reshape(-1, count)
        unbalanced += self._on_dofs(turning / self._nudge, self._elements) @ self._slides
        if self._growth.any():
            arguments = canvas.grid, canvas.corners
            thick, thin = (
                stiffness_product.pullback(*arguments, wall.section, of_skin, of_skin, weights=1.0)[2]
                for wall in (self._thicker, self.wall)
            )
            unbalanced += self._on_dofs(thick - thin, canvas.grid.elements) @ self._growth
        if (accelerations := self._accelerations(case)).any():
            unbalanced -= (accelerations[..., None] * self._nodal_mass_slopes[:, None]).reshape(-1, count)
        moves = solved.systems[case].solve_roughly(-unbalanced.T.reshape(count, -1, 6)).reshape(count, -1).T
        moves = np.ascontiguousarray(moves)

        values = mean_strains(canvas.grid, canvas.corners, of_skin).reshape(-1, 6)
        skin_strains = Linearised(values, (canvas.strain_operator @ moves).reshape(-1, 6, count))
        thick, thin = (stiffness_in_plane(wall.section)[:, :3] for wall in (self._thicker, self.wall))
        slopes = thin @ skin_strains.slopes + (thick - thin) @ values[..., None] * self._growth[:, None]
        rib_strains = Linearised(strains, held.slopes + (operator @ moves).reshape(-1, 4, count))
        axial = self.rigidities[:, 0] * rib_strains[:, 0] + self.rigidities[:, 1] * rib_strains[:, 1]
        energy = self._stiffness_slopes(of_skin, of_ribs) / 2 + state.elastic_forces().ravel() @ moves
        return CaseState(
            Linearised(solved.displacements[case], moves.reshape(-1, 6, count)),
            skin_strains,
            Linearised(np.einsum("eij,ej->ei", thin, values), slopes),
            rib_strains,
            axial,
            Linearised(solved.strain_energies[[case]], energy[None]),
        )

    @cached_property
    def _rib_strain_operator(self) -> sparse.sparray:
        return rows_on_dofs(self.chords.strain_matrices, self._elements, self.canvas.dof_count)

    def _rib_forces(self, strains: Linearised) -> Linearised:
        per_rigidity = np.einsum("rij,cj->cir", _PLACES, strains.values)
        values = np.einsum("cij,cj->ci", self._rigidity_matrices, strains.values)
        return Linearised(values, per_rigidity @ self.rigidities.slopes + self._rigidity_matrices @ strains.slopes)

    def _accelerations(self, case: int) -> Array:
        """Returns the force on each node for a unit of mass there, as (nodes, 6)."""
        structure, solved = self.structure, self.solution.solved
        heavier = replace(structure, mass=structure.mass + 1.0)
        added = total_forces(solved.cases[case], heavier) - solved.forces[case]
        return added / np.maximum(self.nodal_areas, 1e-300)[:, None]

    @cached_property
    def nodal_areas(self) -> Array:
        areas = self.structure.grid.scatter(self.structure.tributaries[..., 0])
        return np.pad(areas, (0, len(self.structure.nodes) - len(areas)))

    def _stiffness_slopes(self, of_skin: Array, of_ribs: Array) -> Array:
        """Returns the slopes of u K u, with the displacements u held."""
        strains = self.chords.strains(of_ribs)
        terms = np.einsum("rij,ci,cj->cr", _PLACES, strains, strains)
        forces = np.einsum("cij,cj->ci", self._rigidity_matrices, strains)
        nudged = 2 * self.lengths.values * np.sum(forces * (self._nudged.strains(of_ribs) - strains), axis=1)
        slopes = np.tensordot(terms * self.lengths.values[:, None], self.rigidities.slopes, 2)
        slopes += np.sum(forces * strains, axis=1) @ self.lengths.slopes + nudged @ self._slides / self._nudge
        if self._growth.any():
            arguments = self.canvas.grid, self.canvas.corners, self.structure.section, of_skin, of_skin
            for_section = stiffness_product.pullback(*arguments, weights=1.0)[1]
            slopes += np.sum(for_section * (self._thicker.section - self.structure.section), axis=1) @ self._growth
        return slopes

    def _eigenvalues(self, modes: Modes, slopes_of_load: list[Array]) -> Linearised:
        """An eigenvalue of A x = mu K x has the slopes of x A x, less mu times those of x K x."""
        slopes = [
            own - value * self._stiffness_slopes(shape[self.canvas.grid.elements], shape[self._elements])
            for own, value, shape in zip(slopes_of_load, modes.values, modes.shapes)
        ]
        return Linearised(modes.values, np.reshape(slopes, (len(slopes), self._slides.shape[1])))

    def vibration(self) -> Linearised:
        """Returns the reciprocals of the squared circular frequencies."""
        modes = self.solution.vibration
        return self._eigenvalues(modes, list(np.sum(modes.shapes[..., :3] ** 2, axis=2) @ self._nodal_mass_slopes))

    def buckling(self, case: int) -> Linearised:
        """Returns the reciprocals of the buckling factors."""
        modes, state, slopes = self.solution.buckling[case], self.cases[case], []
        thrusts = state.rib_forces * self.lengths
        for shape in modes.shapes[..., :3]:
            gradients = self.canvas.gradients @ shape[self.canvas.grid.elements]
            products = (gradients @ gradients.swapaxes(1, 2))[:, [0, 1, 0], [0, 1, 1]] * [1, 1, 2]
            in_skin = np.tensordot(products * self.structure.areas[:, None], state.skin_forces.slopes, 2)
            own, nudged = (
                np.sum((each.slopes[:, None] @ shape[self._elements]) ** 2, axis=(1, 2))
                for each in (self.chords, self._nudged)
            )
            in_ribs = own @ thrusts.slopes + (thrusts.values * (nudged - own) / self._nudge) @ self._slides
            slopes.append(-in_skin - in_ribs)
        return self._eigenvalues(modes, slopes)
