"""Gives load cases as plain arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.loads import FacetBalance, Load, Temperature, split_factor, unfactored
from ribvault.fem.pressure_loads import Pressure
from ribvault.fem.spread_loads import LineLoad, Resultant, SurfaceLoad
from ribvault.fem.structure import Structure
from ribvault.study.model.moving.loads import FootprintLoad

_EVEN = 0.01  # a pressure that departs from an element's mean by less than this share of its peak counts as even


def without_noise(values: Array) -> Array:
    """Sets to zero what is only rounding error, so that it takes no lines."""
    return values * (np.abs(values) > 1e-13 * np.abs(values).max(initial=0.0))


def _no_indices() -> Indices:
    return np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class NodalForces:
    """Holds forces on nodes, with the line or region that they stand for, if there is one."""

    values: Array  # (nodes, 6)
    sides: Indices = field(default_factory=_no_indices)  # (sides, 2)
    elements: Indices = field(default_factory=_no_indices)
    # Inertia forces balance the loads on a free structure. Facet forces keep flat facets from bending falsely.
    # Gradient forces go with a pressure that varies within its elements.
    kind: Literal["applied", "inertia", "facets", "gradient"] = "applied"


@dataclass(frozen=True, eq=False)
class Loading:
    """Holds loads that act together. Vectors are in global axes."""

    forces: list[NodalForces]
    pressure: Array  # (elements,) against the normals
    temperature: Array  # of each element: the shell's, then each part's in turn
    enforced: Array  # (nodes, 6)

    @classmethod
    def nothing(cls, structure: Structure) -> "Loading":
        elements = len(structure.areas) + sum(len(part.elements) for part in structure.parts)
        return cls([], np.zeros(len(structure.areas)), np.zeros(elements), np.zeros((len(structure.nodes), 6)))

    @property
    def acts(self) -> bool:
        return bool(self.nodal_forces().any() or self.pressure.any() or self.temperature.any() or self.enforced.any())

    def nodal_forces(self) -> Array:
        """Returns the forces (nodes, 6), without the pressure."""
        return without_noise(sum((part.values for part in self.forces), np.zeros(self.enforced.shape)))

    def without(self, kind: str) -> "Loading":
        return replace(self, forces=[part for part in self.forces if part.kind != kind])

    def __rmul__(self, factor: float) -> "Loading":
        forces = [replace(part, values=factor * part.values) for part in self.forces]
        return Loading(forces, factor * self.pressure, factor * self.temperature, factor * self.enforced)

    def __add__(self, other: "Loading") -> "Loading":
        pressure, temperature = self.pressure + other.pressure, self.temperature + other.temperature
        return Loading(self.forces + other.forces, pressure, temperature, self.enforced + other.enforced)


@dataclass(frozen=True, eq=False)
class PlainBuckling:
    """Holds the lowest mode by the elements' stresses alone: no pressure or arm turns."""

    factor: float
    # For a mode that is antisymmetric about a plane of symmetry: its supports, and the loads that give the symmetric
    # stresses under them at the factor. Those are the planes' reactions, and the motion of what is now held.
    held: Mask | None = None
    on_planes: Loading | None = None


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    held: Mask  # (nodes, 6) in the nodes' own axes
    steadying: Mask  # those among them that only keep a free structure in place
    variable: Loading  # what a buckling or collapse factor scales
    constant: Loading
    buckling_factor: float | None  # the lowest that we found
    plain_buckling: PlainBuckling | None = None
    has_arms: bool = False  # whether a force acts on a coupling or another arm

    @property
    def loading(self) -> Loading:
        return self.variable + self.constant


def loading_of(loads: Sequence[Load], structure: Structure, expansion: Array) -> Loading:
    """Goes by the effects that a load has, so that no kind of load can be missed."""
    total = Loading.nothing(structure)
    for load, factor in map(split_factor, loads):
        own, forces = Loading.nothing(structure), load.forces(structure)
        if (pressures := load.pressures(structure)) is not None:
            own.pressure[:] = np.sum(pressures * structure.tributaries[..., 0], axis=1) / structure.areas
            own.forces.extend(_uneven_part(pressures - own.pressure[:, None], np.abs(pressures).max(), structure))
        elif forces.any():
            own.forces.append(_with_place(load.spread if isinstance(load, Resultant) else load, forces, structure))
        if (strains := load.thermal_strains(structure)) is not None:
            np.divide(strains, expansion, out=own.temperature, where=expansion != 0)
        if (moves := load.enforced_displacements(structure)) is not None:
            own.enforced[:] = moves
        total += factor * own
    return total


def _uneven_part(excess: Array, largest: float, structure: Structure) -> Iterator[NodalForces]:
    """An element's mean pressure lacks the moment of one that varies, as near a liquid's surface. Forces restore it."""
    if len(uneven := np.flatnonzero(np.abs(excess).max(axis=1) > _EVEN * largest)):
        pushes = Pressure(uneven, excess[uneven]).forces(structure)
        yield NodalForces(pushes, elements=uneven, kind="gradient")


def expansion_of(loads: Sequence[Load], structure: Structure) -> Array:
    """Returns the thermal strain per degree of each element that some load heats."""
    expansion = Loading.nothing(structure).temperature
    for load in map(unfactored, loads):
        if isinstance(load, Temperature):
            expansion = np.where(load.expansion != 0, load.expansion, expansion)
    return expansion


def _with_place(load: Load, forces: Array, structure: Structure) -> NodalForces:
    if isinstance(load, FootprintLoad):
        return NodalForces(forces, elements=load.covered_elements(structure))
    if isinstance(load, LineLoad):
        return NodalForces(forces, sides=load.where)
    if isinstance(load, SurfaceLoad):
        return NodalForces(forces, elements=load.where)
    return NodalForces(forces, kind="facets" if isinstance(load, FacetBalance) else "applied")
