"""Walls that yield: fibres through the thickness, at each of an element's integration points.

Plastic strain only takes forces and stiffness away from the elastic element, so an element that has not yielded costs
no more than a look at its stresses. The transverse shear and the drilling stiffness stay elastic.

The sides' shears, which the elastic element condenses out, must follow the softened wall, or they would stiffen a
plastic hinge. What they add to their elastic values are each element's *inner* unknowns. These take one Newton step
for each of the structure's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.fem.elements.point_strains import point_areas, strain_matrices
from ribvault.fem.materials.plasticity import FROM_CARTESIAN, YieldCurve, elastic_moduli, return_map, von_mises
from ribvault.fem.materials.sections import SHEAR, stiffness_in_plane
from ribvault.fem.structure import Structure

# Lobatto's four-point rule on each half of the wall. It is exact for the elastic wall and for the plastic moment.
_OFF_MIDDLE = (1 + np.array([-1, 1]) / np.sqrt(5)) / 2
_LEVELS = np.r_[-1, -_OFF_MIDDLE[::-1], 0, _OFF_MIDDLE, 1]  # in half thicknesses
_MOMENTS = np.array([1, 5, 5, 2, 5, 5, 1]) / 24 * _LEVELS ** np.arange(3)[:, None]  # weights times 1, z and z^2
_TO_FIBRES = np.kron(_LEVELS ** np.arange(2)[:, None], np.eye(3))
_DOFS = 24
_ON_SURFACE = 1 + 1e-9  # of the yield stress: a fibre that has just flowed, and is not strained further, is elastic


@dataclass(frozen=True, eq=False)
class Yielding:
    """Says which isotropic walls yield, and how."""

    curves: tuple[YieldCurve, ...]
    curve: Indices  # (elements,) into `curves`, or -1 for a wall that stays elastic

    @property
    def yield_stresses(self) -> Array:
        """Each element's, which is infinite if it stays elastic."""
        return np.array([*(curve.yield_stress for curve in self.curves), np.inf])[self.curve]

    @property
    def hardens_up_to(self) -> float:
        return max(curve.hardens_up_to for curve in self.curves)


@dataclass(frozen=True, eq=False)
class PlasticStrains:
    components: Array  # (elements, points, levels, 3)
    equivalent: Array  # (elements, points, levels)


@dataclass(frozen=True, eq=False)
class PlasticState:
    """The walls at one deformation. No array is ever changed, so a step that is given up leaves nothing behind."""

    before: PlasticStrains  # at the start of the step
    after: PlasticStrains
    deformation: Array  # (elements, 24)
    rows: Indices  # the elements that have yielded. The arrays below have a row for each
    relief: Array  # (rows, 24) by which the forces are less than the elastic ones
    softening: Array  # (rows, 24, 24) its derivative
    inner: Array  # (rows, 4)
    inner_rates: Array  # (rows, 4, 24) their derivative

    def committed(self) -> "PlasticState":
        """Returns this state as the start of the next step."""
        return replace(self, before=self.after)

    @property
    def peak_strains(self) -> Array:
        """Each element's greatest equivalent plastic strain."""
        return self.after.equivalent.max(axis=(1, 2))

    def relieved(self, elastic_forces: Array, deformation: Array) -> Array:
        """Returns the forces (elements, 4, 6) at a deformation near this state's, to first order."""
        forces = self.softened(elastic_forces, deformation - self.deformation.reshape(deformation.shape))
        forces[self.rows] -= self.relief.reshape(-1, 4, 6)
        return forces

    def softened(self, elastic_forces: Array, change: Array) -> Array:
        """Returns the tangent times a change of the deformation, given the elastic stiffness times it."""
        forces = elastic_forces.copy()
        forces[self.rows] -= (self.softening @ change[self.rows].reshape(-1, _DOFS, 1)).reshape(-1, 4, 6)
        return forces


class YieldingWalls:
    """Each wall is taken as the solid layer that has its section, and yields at its material's strain."""

    def __init__(self, structure: Structure, yielding: Yielding) -> None:
        self._structure, self.yielding = structure, yielding
        self._in_plane = stiffness_in_plane(structure.section)
        stretching, coupling, bending = (self._in_plane[:, i, j] for i, j in ((0, 0), (0, 3), (3, 3)))
        self._middle = coupling / stretching
        self._half_thickness = np.sqrt(3 * (bending / stretching - self._middle**2))
        poisson = self._in_plane[:, 0, 1] / stretching
        self._moduli = elastic_moduli(poisson)
        self._areas = point_areas(structure.grid, structure.corners)
        self._weights = self._areas * (stretching * (1 - poisson**2))[:, None]  # Young's modulus times the volume
        self._young = np.array([*(curve.modulus for curve in yielding.curves), 1.0])[yielding.curve]
        self._yield_strains = yielding.yield_stresses / self._young

    @cached_property
    def _matrices(self) -> tuple[Array, Array]:
        """The maps from the DOFs and the inner unknowns to the strains, and the inner unknowns' elastic stiffness.

        Each point has the strain in the wall's middle, and then what bending adds to that at the top.
        """
        structure, count = self._structure, len(self._areas)
        raw = strain_matrices(structure.grid, structure.corners)
        section = np.zeros((count, 1, 8, 8))
        section[:, 0, :6, :6], section[:, 0, 6:, 6:] = self._in_plane, structure.section[:, SHEAR][:, [[0, 1], [1, 2]]]
        of_shears = self._areas[..., None, None] * (section @ raw[..., _DOFS:].reshape(count, 4, 8, 4))
        coupled = of_shears.reshape(count, 32, 4).swapaxes(1, 2) @ raw
        inner = coupled[..., _DOFS:].copy()
        inner[structure.grid.quadrilaterals :, 3, 3] = 1.0
        raw[..., :_DOFS] -= raw[..., _DOFS:] @ np.linalg.solve(inner, coupled[..., :_DOFS])

        to_layer = np.zeros((count, 1, 6, 8))
        to_layer[..., :3, :3] = FROM_CARTESIAN
        to_layer[..., :3, 3:6] = self._middle[:, None, None, None] * FROM_CARTESIAN
        to_layer[..., 3:, 3:6] = self._half_thickness[:, None, None, None] * FROM_CARTESIAN
        return (to_layer @ raw.reshape(count, 4, 8, -1)).reshape(count, 24, -1), inner

    def at_rest(self) -> PlasticState:
        count = len(self._areas)
        none = PlasticStrains(np.zeros((count, 4, len(_LEVELS), 3)), np.zeros((count, 4, len(_LEVELS))))
        return _elastic_state(none, np.zeros((count, _DOFS)))

    def respond(self, deformation: Array, last: PlasticState) -> PlasticState:
        """Returns the state at this deformation, reached in one step from `last.before`."""
        before, deformation = last.before, deformation.reshape(-1, _DOFS)
        strains, inner = self._strains(deformation, last)
        has_yielded = before.equivalent.any(axis=(1, 2))
        rows = np.flatnonzero(has_yielded | (self._elastic_usage(strains) > _ON_SURFACE))
        if not len(rows):
            return _elastic_state(before, deformation)

        plastic, equivalent, of_fibres = self._flow(rows, strains[rows], before)
        after = PlasticStrains(before.components.copy(), before.equivalent.copy())
        after.components[rows], after.equivalent[rows] = plastic, equivalent
        relief, softening = self._integrated(rows, plastic, of_fibres)

        elastic, coupling = self._matrices[1][rows], softening[:, _DOFS:, :_DOFS]
        unbalanced = relief[:, _DOFS:] - elastic @ inner[rows, :, None]
        solved = np.linalg.inv(elastic - softening[:, _DOFS:, _DOFS:]) @ np.concatenate([coupling, unbalanced], axis=2)
        through_inner = coupling.swapaxes(1, 2) @ solved
        return PlasticState(
            before,
            after,
            deformation,
            rows,
            relief=relief[:, :_DOFS, 0] + through_inner[..., -1],
            softening=softening[:, :_DOFS, :_DOFS] + through_inner[..., :-1],
            inner=inner[rows] + solved[..., -1],
            inner_rates=solved[..., :-1],
        )

    def elastic_usage(self, deformation: Array) -> float:
        """Returns the greatest share of the yield stress that is reached if the walls stay elastic."""
        strains = self._matrices[0][..., :_DOFS] @ deformation.reshape(-1, _DOFS, 1)
        reported = ShellStresses(self._structure, deformation).von_mises.max(axis=1) / self.yielding.yield_stresses
        return float(max(reported.max(), self._elastic_usage(strains.reshape(-1, 4, 6)).max()))

    def stresses(self, state: PlasticState) -> Array:
        """Returns each element's greatest von Mises stress."""
        elastic = ShellStresses(self._structure, state.deformation.reshape(-1, 4, 6)).von_mises.max(axis=1)
        stresses, rows = np.minimum(elastic, self.yielding.yield_stresses), state.rows
        in_fibres = self._fibre_stresses(rows, self._strains(state.deformation, state)[0][rows], state.after)
        stresses[rows] = self._young[rows] * von_mises(in_fibres).max(axis=(1, 2))
        return stresses

    def section_usages(self, state: PlasticState) -> Array:
        """Returns each element's greatest mean of the stress through the wall, which is 1 where all of that flows."""
        rows = np.arange(len(self._areas))
        sizes = von_mises(self._fibre_stresses(rows, self._strains(state.deformation, state)[0], state.after))
        return (np.minimum(sizes / self._yield_strains[:, None, None], 1.0) @ _MOMENTS[0]).max(axis=1)

    def _strains(self, deformation: Array, last: PlasticState) -> tuple[Array, Array]:
        """Returns the strains (elements, points, 6), and the inner unknowns as they follow from the last state's."""
        inner, change = np.zeros((len(deformation), 4)), (deformation - last.deformation)[last.rows, :, None]
        inner[last.rows] = last.inner + (last.inner_rates @ change)[..., 0]
        return (self._matrices[0] @ np.hstack([deformation, inner])[..., None]).reshape(-1, 4, 6), inner

    def _elastic_usage(self, strains: Array) -> Array:
        middle, bending = self._moduli[:, None] * strains[..., :3], self._moduli[:, None] * strains[..., 3:]
        return np.maximum(von_mises(middle + bending), von_mises(middle - bending)).max(axis=1) / self._yield_strains

    def _fibre_stresses(self, rows: Indices, strains: Array, plastic: PlasticStrains) -> Array:
        total = (strains.reshape(-1, 6) @ _TO_FIBRES).reshape(len(rows), 4, len(_LEVELS), 3)
        return self._moduli[rows, None, None] * (total - plastic.components[rows])

    def _flow(self, rows: Indices, strains: Array, before: PlasticStrains) -> tuple[Array, Array, Array]:
        """Returns these elements' new plastic strains, their equivalents, and each fibre's softening."""
        trial = self._fibre_stresses(rows, strains, before)
        plastic, equivalent = before.components[rows], before.equivalent[rows]
        sizes, softening = von_mises(trial), np.zeros((*equivalent.shape, 3, 3))
        for index, curve in enumerate(self.yielding.curves):
            is_own: Mask = (self.yielding.curve[rows] == index)[:, None, None]
            fibres = np.flatnonzero(is_own & (sizes > _ON_SURFACE * curve.at(equivalent)[0]))
            moduli = self._moduli[rows[fibres // equivalent[0].size]]
            flow = return_map(curve, moduli, trial.reshape(-1, 3)[fibres], equivalent.ravel()[fibres])
            plastic.reshape(-1, 3)[fibres] += flow.plastic
            equivalent.ravel()[fibres] += flow.equivalent
            softening.reshape(-1, 3, 3)[fibres] = flow.softening
        return plastic, equivalent, softening

    def _integrated(self, rows: Indices, plastic: Array, softening: Array) -> tuple[Array, Array]:
        """Returns the relief (rows, 28, 1) and the softening (rows, 28, 28), for the DOFs and the inner unknowns."""
        count, matrices, weights = len(rows), self._matrices[0][rows], self._weights[rows, :, None, None]
        resultants = weights * self._moduli[rows, None, None] * (_MOMENTS[:2] @ plastic)
        moments = (weights * (_MOMENTS @ softening.reshape(count, 4, -1, 9))).reshape(count, 4, 3, 3, 3)
        section = moments[:, :, [[0, 1], [1, 2]]].swapaxes(3, 4).reshape(count, 4, 6, 6)
        stressed = (section @ matrices.reshape(count, 4, 6, -1)).reshape(matrices.shape)
        return matrices.swapaxes(1, 2) @ resultants.reshape(count, -1, 1), matrices.swapaxes(1, 2) @ stressed


def _elastic_state(strains: PlasticStrains, deformation: Array) -> PlasticState:
    empty = (np.zeros((0, *shape)) for shape in ((_DOFS,), (_DOFS, _DOFS), (4,), (4, _DOFS)))
    return PlasticState(strains, strains, deformation, np.zeros(0, dtype=int), *empty)
