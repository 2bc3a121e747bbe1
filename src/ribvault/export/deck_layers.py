"""Gives the wall as other solvers take it: layers of plain materials, each between two heights."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.fem.materials.plies import strengths_of
from ribvault.fem.materials.sections import Elasticity

_BENDING, _SHEAR = 12, 18  # places in a section
_DENSITY, _EXPANSIONS, _STRENGTH = 6, slice(7, 9), slice(9, 15)  # columns of the layers' constants
_NO_STRENGTH = [0.0] * 6
_STIFFEST_SHEAR = 3.0  # a solid with more would lock, and shear deformation is then slight


@dataclass(frozen=True)
class DeckMaterial:
    """Describes an orthotropic material in plane stress, with its transverse shear moduli."""

    E1: float
    E2: float
    nu12: float
    G12: float
    G13: float
    G23: float
    density: float
    expansion: float
    expansion_across: float
    strength: tuple[float, ...] = ()  # Xt, Xc, Yt, Yc, S and F12

    @property
    def is_isotropic(self) -> bool:
        shear = self.E1 / (2 + 2 * self.nu12)
        return bool(np.allclose([self.E2, self.G12, self.G13, self.G23], [self.E1, shear, shear, shear], rtol=1e-9))


class Plate(NamedTuple):
    """Describes how a wall of one material differs from a solid one. Other solvers get a layer of another depth."""

    bending: float = 1.0  # factors on its stiffness
    shear: float = 1.0
    low: float = -0.5  # where its stresses are taken, as shares of its thickness
    high: float = 0.5

    @property
    def depth(self) -> float:
        """Returns the equivalent layer's depth over the true thickness."""
        return self.bending**0.5

    def true_material(self, of_layer: DeckMaterial) -> DeckMaterial:
        depth, in_shear = self.depth, self.depth / min(self.shear, _STIFFEST_SHEAR)
        e1, e2, g12, density = (
            _rounded(each * depth) for each in (of_layer.E1, of_layer.E2, of_layer.G12, of_layer.density)
        )
        g13, g23 = _rounded(of_layer.G13 * in_shear), _rounded(of_layer.G23 * in_shear)
        return replace(of_layer, E1=e1, E2=e2, G12=g12, G13=g13, G23=g23, density=density)


_SOLID = Plate()


@dataclass(frozen=True, eq=False)
class Layers:
    """There is a row for each layer, sorted by element and then from the bottom up. A hole has no layer."""

    element: Indices
    bottom: Array  # above the nodes, along the element's normal
    top: Array
    angle: Array  # of the material's first axis from the element's reference direction, in radians
    material: Indices  # into `materials`
    materials: list[DeckMaterial]
    reference: Array  # (elements,) the angle of each element's reference direction from its x axis
    plates: Array  # (elements, 4): the fields of each one's `Plate`
    # (elements,) a laminate's transverse shear stiffness, over that which it has if its fibres are kept straight
    shear_shares: Array

    @property
    def thickness(self) -> Array:
        return self.top - self.bottom

    @property
    def first(self) -> Indices:
        """Returns the row of each element's lowest layer."""
        return np.flatnonzero(np.diff(self.element, prepend=-1))

    @property
    def last(self) -> Indices:
        """Returns the row of each element's highest layer."""
        return np.flatnonzero(np.diff(self.element, append=-1))

    def split(self, elements: Mask, count: int) -> "Layers":
        """Returns the wall with each layer of these elements divided into so many."""
        counts = np.where(elements[self.element], count, 1)
        rows = np.repeat(np.arange(len(counts)), counts)
        step = (self.thickness / counts)[rows]
        bottom = self.bottom[rows] + step * (np.arange(len(rows)) - np.searchsorted(rows, rows))
        own = {name: getattr(self, name)[rows] for name in ("element", "angle", "material")}
        return replace(self, bottom=bottom, top=bottom + step, **own)

    def sections(self) -> tuple[list["Section"], Indices]:
        """Returns the distinct walls, and the index among them of each element that has layers."""
        degrees = np.degrees(self.angle).round(6) + 0.0
        plies = list(zip(map(_rounded, self.thickness.tolist()), self.material.tolist(), degrees.tolist()))
        heights = self.top[self.last] - self.bottom[self.first]
        centres = ((self.top[self.last] + self.bottom[self.first]) / heights / 2).round(9) + 0.0
        known: dict[tuple, int] = {}
        plates, index = map(Plate._make, self.plates[self.element[self.first]].tolist()), []
        for first, last, centre, plate in zip(self.first.tolist(), self.last.tolist(), centres.tolist(), plates):
            key = tuple(plies[first : last + 1]), centre, plate if first == last and plate != _SOLID else None
            index.append(known.setdefault(key, len(known)))
        return [Section(*key) for key in known], np.array(index, dtype=int)


@dataclass(frozen=True)
class Section:
    plies: tuple[tuple[float, int, float], ...]  # from the bottom up: thickness, index of the material, degrees
    centre: float  # the height of the wall's middle above the nodes, in thicknesses
    plate: Plate | None = None  # if its one layer stands for a wall that is not solid

    @property
    def thickness(self) -> float:
        return sum(thickness for thickness, _, _ in self.plies)


def _rounded(value: float) -> float:
    return float(f"{value:.10g}")


def layers_of(state: AnalysedDesign, expansion: Array) -> Layers:
    """A core and its pads are one layer. A laminate has one for each ply, and one for each pad."""
    wall, count = state.wall, len(state.thickness)
    shear = wall.modulus / (2 + 2 * wall.poisson)
    isotropic = np.column_stack([wall.modulus, wall.modulus, wall.poisson, shear, shear, shear, wall.mass_density])
    isotropic = np.hstack([isotropic, np.tile([1.0, 1.0, *_NO_STRENGTH], (count, 1))])
    bottom, top = wall.centre - wall.thickness / 2, wall.centre + wall.thickness / 2
    factors = np.broadcast_to(wall.details.section_factors, (count, 22))[:, [_BENDING, _SHEAR]]

    cores, laminated, reference = [], np.zeros(count, dtype=bool), np.zeros(count)
    for stack in wall.stacks:
        laminated[stack.elements], reference[stack.elements] = True, stack.reference
        for ply, (low, high, angle) in zip(stack.layers, wall.plies(stack)):
            strength = strengths_of(ply.criterion) if stack.settings.strength and ply.criterion.any() else _NO_STRENGTH
            own = [*_engineering_constants(ply.material), stack.settings.density or 0.0, *ply.expansion[:2]]
            constants = np.tile([*own, *map(_rounded, strength)], (len(low), 1))
            cores.append(_Rows(stack.elements, low, high, angle - stack.reference, constants))

    def plain(among: Mask, low: Array, high: Array) -> _Rows:
        elements = np.flatnonzero(among & (high - low > 1e-9 * wall.thickness))
        return _Rows(elements, low[elements], high[elements], np.zeros(len(elements)), isotropic[elements])

    whole = ~laminated & np.all(factors == 1, axis=1)
    cores.append(plain(~whole & ~laminated, -wall.core / 2, wall.core / 2))
    pads = plain(~whole, bottom, -wall.core / 2), plain(~whole, wall.core / 2, top)
    parts = [plain(whole, bottom, top), *(_with_factors(core, *factors[core.element].T) for core in cores), *pads]
    element, bottoms, tops, angles, table = (np.concatenate(column) for column in zip(*parts))

    table[:, _DENSITY] = _densities(state.structure.mass, element, tops - bottoms, table[:, _DENSITY])
    table[:, _EXPANSIONS] *= expansion[element, None]
    distinct, index = np.unique(table, axis=0, return_inverse=True)
    materials = [_material(constants) for constants in distinct.tolist()]
    order = np.lexsort([bottoms, element])
    offsets = 0.0 if wall.offset is None else wall.offset[element[order]]
    heights = bottoms[order] + offsets, tops[order] + offsets
    fibres = np.broadcast_to((-0.5, 0.5) if wall.details.fibres is None else wall.details.fibres, (count, 2))
    plates, shear_shares = np.column_stack([factors, fibres]), np.ones(count)
    for stack in wall.stacks:
        if stack.shear_moduli:
            side_by_side = sum(ply.share * ply.material.shear[::2].sum() for ply in stack.layers)
            shear_shares[stack.elements] = sum(stack.shear_moduli) / side_by_side
    return Layers(
        element[order], *heights, angles[order], index.ravel()[order], materials, reference, plates, shear_shares
    )


def _material(constants: list[float]) -> DeckMaterial:
    e1, e2, nu12, g12, g13, g23, density, along, across = constants[: _STRENGTH.start]
    strength = tuple(constants[_STRENGTH]) if any(constants[_STRENGTH]) else ()
    return DeckMaterial(e1, e2, nu12, g12, g13, g23, density, along, across, strength)


class _Rows(NamedTuple):
    """Holds some layers, with heights from the middle of the core."""

    element: Indices
    bottom: Array
    top: Array
    angle: Array
    constants: Array  # (layers, 15): those of a DeckMaterial, with its expansions as shares of the element's


def _engineering_constants(material: Elasticity) -> list[float]:
    compliance = np.linalg.inv(material.plane)
    along, across, shear = 1 / np.diag(compliance)
    return list(map(_rounded, (along, across, -compliance[0, 1] * along, shear, *material.shear[::2])))


def _with_factors(core: _Rows, bending: Array, shear: Array) -> _Rows:
    """A wall of another depth has the factor on its bending stiffness, and the same stiffness in its plane."""
    depth = np.sqrt(bending)
    shear = np.minimum(shear, _STIFFEST_SHEAR)
    scales = np.column_stack(
        [1 / depth, 1 / depth, np.ones(len(depth)), 1 / depth, shear / depth, shear / depth, 1 / depth]
    )
    scales = np.pad(scales, ((0, 0), (0, _STRENGTH.stop - scales.shape[1])), constant_values=1.0)
    return core._replace(bottom=core.bottom * depth, top=core.top * depth, constants=core.constants * scales)


def _densities(mass: Array, element: Indices, thickness: Array, densities: Array) -> Array:
    """Scales densities to each element's mass, which overlapping ribs lower and a non-structural mass raises."""
    weighs = np.bincount(element, thickness * densities, len(mass)) > 0
    densities = np.where(weighs[element], densities, 1.0)
    shares = mass[element] / np.bincount(element, thickness * densities, len(mass))[element]
    distinct, index = np.unique(shares, return_inverse=True)
    # Rounded, so that elements share their materials.
    return densities * np.array([float(f"{share:.3g}") for share in distinct.tolist()])[index]
