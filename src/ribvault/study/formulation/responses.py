"""A response is what can be minimised or limited. Each has its values and their derivative side by side.

A response has one or many values, none negative, and it is their peak that counts.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.analysis.stress import StressRecovery, measured, measured_pullback
from ribvault.fem.elements.quality import retained_quality
from ribvault.fem.structure import Block, Sensitivity
from ribvault.study.model.solution import Solution

LEAST_QUALITY = 0.25


class Response:
    inverse = False  # users speak of the reciprocal, and want it high

    def values(self, solution: Solution) -> Array:
        raise NotImplementedError

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        """Adds the whole derivative of `sum(weights * values)`."""
        raise NotImplementedError

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        """Returns the load case and the point of the peak, where it has them."""
        return None, None

    def shown(self, peak: float) -> float:
        return (1 / peak if peak else np.inf) if self.inverse else peak


def p_norm(values: Array, power: float) -> tuple[float, Array]:
    """Returns a p-norm and its gradient. The order of the values does not matter, so repeated ones do no harm."""
    if not values.any():
        return 0.0, np.zeros(values.shape)
    # Shares that are too small to count would be slow subnormal numbers.
    shares = np.where(values > 1e-20 ** (1 / power) * values.max(), values / values.max(), 0.0)
    lower_powers = shares ** (power - 1)
    total = np.vdot(lower_powers, shares)
    return float(values.max() * total ** (1 / power)), lower_powers * total ** (1 / power - 1)


def _peak_index(values: Array) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(np.argmax(values), values.shape)))


@dataclass(frozen=True, eq=False)
class StrainEnergy(Response):
    mixture: Array  # (values, cases): one row for a weighted sum, or a row for each case

    def values(self, solution: Solution) -> Array:
        return self.mixture @ solution.solved.strain_energies[: self.mixture.shape[1]]

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        solution.solved.add_energy_derivative(into, weights @ self.mixture)


@dataclass(frozen=True, eq=False)
class Area(Response):
    counted: Mask | bool = True  # of the elements

    def values(self, solution: Solution) -> Array:
        return np.array([np.sum(self.counted * solution.solved.structure.areas)])

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        into.add_areas(weights[0] * self.counted)


@dataclass(frozen=True)
class PadArea(Response):
    """Measures the area that pads cover, times a scale."""

    scale: float = 1.0

    def values(self, solution: Solution) -> Array:
        structure = solution.solved.structure
        return np.array([self.scale * structure.density @ structure.areas])

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        into.add_areas(weights[0] * self.scale * into.structure.density)
        into.density += weights[0] * self.scale * into.structure.areas


@dataclass(frozen=True, eq=False)
class Volume(Response):
    """Measures the volume of the shell's material, with a factor on each element's."""

    factors: Array | float = 1.0

    def values(self, solution: Solution) -> Array:
        structure = solution.solved.structure
        return np.array([np.sum(self.factors * structure.volume * structure.areas)])

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        into.add_areas(weights[0] * self.factors * into.structure.volume)
        into.volume += weights[0] * self.factors * into.structure.areas


@dataclass(frozen=True)
class Mass(Response):
    """Measures the mass of the shell and all its parts, times a scale."""

    scale: float = 1.0

    def values(self, solution: Solution) -> Array:
        return np.array([self.scale * solution.solved.structure.total_mass])

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        structure, factor = into.structure, weights[0] * self.scale
        into.add_areas(factor * structure.mass)
        into.mass += factor * structure.areas
        for part in structure.parts:
            unit_slide = np.broadcast_to(np.eye(6)[0], (*part.elements.shape, 6))
            part.add_mass_derivative(into, factor * unit_slide, unit_slide)


class Greyness(Response):
    """This is 1 for a black-and-white design, and e for one that is half dense everywhere."""

    def values(self, solution: Solution) -> Array:
        structure = solution.solved.structure
        return np.exp([np.average(4 * structure.density * (1 - structure.density), weights=structure.areas)])

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        density, areas, (value,) = into.structure.density, into.structure.areas, self.values(solution)
        factor = weights[0] * value / areas.sum()
        into.density += factor * (4 - 8 * density) * areas
        into.add_areas(factor * (4 * density * (1 - density) - np.log(value)))

    def shown(self, peak: float) -> float:
        return float(np.log(peak))


@dataclass(frozen=True, eq=False)
class Stress(Response):
    """Gives one measure of the shell's stress, as (cases, elements, points)."""

    kind: str = "stress"  # see `measured`

    def _of_cases(self, solution: Solution) -> list[StressRecovery]:
        return solution.ply_stresses if self.kind == "failure_index" else solution.stresses

    def values(self, solution: Solution) -> Array:
        return np.array([measured(self.kind, stresses) for stresses in self._of_cases(solution)])

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        pairs = zip(self._of_cases(solution), weights)
        for_displacements = [own.add_derivative(into, measured_pullback(self.kind, own, w)) for own, w in pairs]
        solution.solved.add_displacement_derivative(into, np.array(for_displacements))

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        case, element, _ = _peak_index(self.values(solution))
        return case, solution.solved.structure.centres[element]


@dataclass(frozen=True, eq=False)
class MemberStress(Response):
    """Gives the von Mises stress in one of the structure's parts, as (cases, elements, points)."""

    block: Block
    counted: Mask | bool = True  # (cases, elements, 1)

    def _index(self, solution: Solution) -> int:
        return 1 + solution.solved.structure.parts.index(self.block)

    def values(self, solution: Solution) -> Array:
        solved, index = solution.solved, self._index(solution)
        stresses = [self.block.stresses(solved.structure, state.of(index)) for state in solved.deformations]
        return np.where(solution.for_solved_cases(np.asarray(self.counted)), stresses, 0.0)

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        index, for_displacements = self._index(solution), []
        counted = solution.for_solved_cases(np.asarray(self.counted))
        for state, own in zip(solution.solved.deformations, counted * weights):
            for_deformation = self.block.add_stress_derivative(into, state.of(index), own)
            for_displacements.append(state.pullback(into, index, for_deformation))
        solution.solved.add_displacement_derivative(into, np.array(for_displacements))

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        case, element, _ = _peak_index(self.values(solution))
        return case, self.block.gather(solution.solved.structure.nodes)[element].mean(axis=0)


class Displacement(Response):
    """Gives the displacement at each corner of each element that is not a hole."""

    def values(self, solution: Solution) -> Array:
        structure = solution.solved.structure
        lengths = np.linalg.norm(solution.solved.displacements[..., :3], axis=-1)
        return lengths[:, structure.grid.elements] * structure.void_interpolation[:, None]

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        structure, shift = into.structure, solution.solved.displacements * [1, 1, 1, 0, 0, 0]
        lengths = np.maximum(np.linalg.norm(shift, axis=-1), 1e-300)
        into.void_interpolation += np.einsum("cek,cek->e", weights, lengths[:, structure.grid.elements])
        at_nodes = np.array([structure.grid.scatter(case * structure.void_interpolation[:, None]) for case in weights])
        solution.solved.add_displacement_derivative(into, shift * (at_nodes / lengths)[..., None])

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        case, element, corner = _peak_index(self.values(solution))
        return case, solution.solved.structure.corners[element, corner]


@dataclass(frozen=True)
class ProbeDisplacement(Response):
    node: int

    def values(self, solution: Solution) -> Array:
        return np.linalg.norm(solution.solved.displacements[:, self.node, :3], axis=1)

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        displacements, for_displacements = solution.solved.displacements, np.zeros(solution.solved.displacements.shape)
        for_displacements[:, self.node, :3] = (
            displacements[:, self.node, :3] * (weights / np.maximum(self.values(solution), 1e-300))[:, None]
        )
        solution.solved.add_displacement_derivative(into, for_displacements)

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        return int(np.argmax(self.values(solution))), solution.solved.structure.nodes[self.node]


def _crest(solution: Solution, shape: Array) -> Array:
    structure = solution.solved.structure
    sway = structure.grid.gather(np.linalg.norm(shape[:, :3], axis=1)) * structure.void_interpolation[:, None]
    return structure.corners[_peak_index(sway)]


class Period(Response):
    inverse = True

    def values(self, solution: Solution) -> Array:
        return 1 / solution.vibration.frequencies

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        solution.vibration.add_derivative(into, weights * self.values(solution) / (2 * solution.vibration.values))

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        return None, _crest(solution, solution.vibration.shapes[0])


class InverseBucklingFactor(Response):
    """Gives the share of the buckling load that is applied, for each mode of each case."""

    inverse = True

    def values(self, solution: Solution) -> Array:
        return np.array(
            [np.pad(own.values, (0, solution.buckling_count - len(own.values))) for own in solution.buckling]
        )

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        for_displacements = [own.add_derivative(into, w) for own, w in zip(solution.buckling, weights)]
        solution.solved.add_displacement_derivative(into, np.array(for_displacements))

    def place(self, solution: Solution) -> tuple[int | None, Array | None]:
        case, _ = _peak_index(self.values(solution))
        if not len((modes := solution.buckling[case]).values):
            return None, None
        strut = modes.bowed_strut(0)
        return case, _crest(solution, modes.shapes[0]) if strut is None else strut


@dataclass(frozen=True, eq=False)
class Distortion(Response):
    """This is above 1 where an element's corner has kept less than the least quality."""

    start_corners: Array
    counted: Mask | bool = True  # of the elements; a rib's are meant to change their proportions

    def values(self, solution: Solution) -> Array:
        structure = solution.solved.structure
        quality = retained_quality(structure.grid, structure.corners, self.start_corners)
        return np.exp(LEAST_QUALITY - quality) * np.reshape(self.counted, (-1, 1, 1))

    def add_derivative(self, solution: Solution, into: Sensitivity, weights: Array) -> None:
        arguments = into.structure.grid, into.structure.corners, self.start_corners
        into.corners -= retained_quality.pullback(*arguments, weights=weights * self.values(solution))[0]
