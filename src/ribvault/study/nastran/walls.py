"""Turns a deck's shell properties into a wall."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from ribvault.arrays import Array, Indices
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.facet import axes
from ribvault.fem.materials.plies import tsai_wu, turned
from ribvault.fem.materials.sections import Elasticity
from ribvault.fem.materials.transverse_shear import equivalent_moduli
from ribvault.nastran import materials
from ribvault.nastran.deck import Deck
from ribvault.nastran.shells import ShellProperty
from ribvault.study.config.materials import Laminate, Material, Strength
from ribvault.study.model.given import MEMBRANE_BENDING, WallDetails
from ribvault.study.model.laminates import Ply, Stack

_BENDING, _SHEAR = slice(12, 18), slice(18, 21)  # of a section
RIGID_SHEAR = 1e3  # times the solid wall's stiffness, where the deck has no transverse shear deformation
_ISOTROPIC = 0.005  # how far G may be from E / 2 (1 + nu)


class Walls(NamedTuple):
    materials: list[Material]  # of each property; for a laminate, that of any pads
    material: Indices
    stacks: list[Stack]
    details: WallDetails


def is_plain(wall: ShellProperty) -> bool:
    """Tells whether it is one isotropic material."""
    material = wall.plies[0].material
    consistent = abs(material.G12 * (2 + 2 * material.nu12) / material.E1 - 1) < _ISOTROPIC
    is_isotropic = material.is_isotropic and consistent and material.nu12 <= 0.5
    return wall.card.name == "PSHELL" and is_isotropic and not wall.shear_moduli


def material_of(wall: ShellProperty, mass_factor: float) -> Material:
    laminate = _laminate(wall, mass_factor)
    if is_plain(wall):
        return Material(E=laminate.E1, nu=laminate.nu12, density=laminate.density)
    return Material.model_validate(laminate.quasi_isotropic())


def _laminate(wall: ShellProperty, mass_factor: float) -> Laminate:
    """Its constants are those of the stiffest ply. The stack's own layers have each ply's."""
    material = max((ply.material for ply in wall.plies), key=lambda each: each.E1)
    shares = _shares(wall)
    strength = next((ply.material.strength for ply in wall.plies if ply.material.strength), None)
    tables = {
        "plies": [ply.degrees for ply in wall.plies],
        "ply_thickness": (wall.thickness or 1.0) / len(wall.plies),
        **{"E1": material.E1, "E2": material.E2, "nu12": material.nu12, "G12": material.G12},
        "density": mass_factor * float(shares @ [ply.material.density for ply in wall.plies]) or None,
        "strength": dict(zip(Strength.model_fields, strength)) if strength and wall.card.name != "PSHELL" else None,
    }
    try:
        return Laminate.model_validate(tables)
    except ValidationError as error:
        raise wall.card.error(f"its {error.errors()[0]['loc'][0]} is beyond all reason. Check its material.") from error


def _shares(wall: ShellProperty) -> Array:
    return np.array([ply.thickness / wall.thickness if wall.thickness else 1.0 for ply in wall.plies])


def _ply(wall: ShellProperty, material: materials.Material, share: float, is_heated: bool) -> Ply:
    rigid = material.G12 * (1 if wall.card.name == "PSHELL" else RIGID_SHEAR)  # a PSHELL's own shear ratio says so
    first, second = wall.shear_moduli or material.transverse_shear or (rigid, rigid)
    criterion = np.zeros((4, 3))
    if strength := material.strength:
        criterion = tsai_wu(strength[:2], strength[2:4], strength[4], material.interaction)
    ply = Ply(Elasticity(material.stiffness, np.array([first, 0, second])), share, criterion)
    if not (is_heated and wall.expansion):
        return ply
    along, across, in_shear = (value / wall.expansion for value in material.expansion)
    return replace(ply, expansion=(along, across, in_shear))


def _stack(deck: Deck, wall: ShellProperty, elements: Indices, reference: Array) -> Stack:
    shares, is_heated = _shares(wall), any(case.thermal_strains is not None for case in deck.cases)
    layers = tuple(_ply(wall, ply.material, share, is_heated) for ply, share in zip(wall.plies, shares))
    in_wall_axes = [turned(layer.material, np.radians(ply.degrees)) for layer, ply in zip(layers, wall.plies)]
    shear_moduli = equivalent_moduli(in_wall_axes, shares) if len(layers) > 1 else None
    return Stack(_laminate(wall, deck.mass_factor), elements, reference, layers, shear_moduli)


def walls_of(deck: Deck, face: Indices, grid: Connectivity, nodes: Array) -> Walls:
    """`face` has each element's position among the deck's properties."""
    shells, properties = deck.shells, list(deck.shells.properties.values())
    x, y, _ = np.einsum("eij,ej->ie", axes(grid, grid.gather(nodes)), shells.direction)
    stacks = []
    for index, wall in enumerate(properties):
        if not is_plain(wall):
            elements = np.flatnonzero(face == index)
            stacks.append(_stack(deck, wall, elements, np.arctan2(y, x)[elements]))

    factors = np.ones((len(properties), 22))
    factors[:, _BENDING] = [[wall.bending_ratio or MEMBRANE_BENDING] for wall in properties]
    factors[:, _SHEAR] = [[min(wall.shear_ratio, RIGID_SHEAR) if wall.bending_ratio else 1.0] for wall in properties]
    factors[np.abs(factors - 1) < 1e-4] = 1  # as TS/T = .833333 is
    offset = shells.offset + np.array([wall.centre for wall in properties])[face]
    offset[np.abs(offset) < 1e-9 * shells.thickness] = 0
    fibres = np.array([wall.fibres for wall in properties])
    # A laminate with Z0 grows about the grid points, so a face that lies on them stays there.
    growth = np.array([wall.centre / (wall.thickness or 1.0) for wall in properties])[face]
    growth[np.abs(growth) < 1e-9] = 0
    details = WallDetails(
        offset if offset.any() or growth.any() else None,
        deck.mass_factor * np.array([wall.added_mass for wall in properties])[face],
        factors[face] if np.any(factors != 1) else 1.0,
        fibres=fibres[face] if np.any(fibres != (-0.5, 0.5)) else None,
        offset_growth=growth,
        thickness=shells.thickness,
    )
    return Walls([material_of(wall, deck.mass_factor) for wall in properties], face, stacks, details)
