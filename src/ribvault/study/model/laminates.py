"""Lays a study's laminates on the mesh."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.elements.facet import axes
from ribvault.fem.materials.plies import orthotropic, tsai_wu
from ribvault.fem.materials.sections import Elasticity
from ribvault.study.config.materials import Laminate
from ribvault.study.errors import SettingError


@dataclass(frozen=True, eq=False)
class Ply:
    material: Elasticity  # along and across its fibres
    share: float  # of the laminate's thickness
    criterion: Array  # (4, 3): from its stress to the terms of the failure index
    expansion: tuple[float, float, float] = (1, 1, 0)  # along, across and in shear, per unit of thermal strain


@dataclass(frozen=True, eq=False)
class Stack:
    """Holds a laminate on its elements. The settings give the plies' angles, the variables and the mean density."""

    settings: Laminate
    elements: Indices
    reference: Array  # the angle of the 0 degree direction in each of those elements' axes
    layers: tuple[Ply, ...]  # from the bottom up
    shear_moduli: tuple[float, float] | None = None  # of the whole in transverse shear, in place of the plies' mean

    @property
    def material(self) -> Elasticity:
        """Returns the lowest ply's material."""
        return self.layers[0].material

    def plies(self, core: Array, angles: tuple[Array, ...]) -> Iterator[tuple[Array, Array, Array]]:
        """Returns each ply's bottom, top and angle, given each element's thickness and its variables in degrees."""
        depth, names = core[self.elements], list(self.settings.variables)
        levels = np.cumsum([0.0, *(layer.share for layer in self.layers)]) - 0.5
        for index, ply in enumerate(self.settings.plies):
            if not isinstance(ply, str):
                degrees = np.array(ply)
            else:
                degrees = (-1 if ply.startswith("-") else 1) * angles[names.index(ply.lstrip("+-"))][self.elements]
            yield depth * levels[index], depth * levels[index + 1], self.reference + np.pi / 180 * degrees


def angle_of(direction: Array, grid: Connectivity, nodes: Array) -> tuple[Array, Array]:
    """Returns the angle and the length of a direction's projection on each element, in that element's axes."""
    x, y, _ = (axes(grid, grid.gather(nodes)) @ direction / np.linalg.norm(direction)).T
    return np.arctan2(y, x), np.hypot(x, y)


def stacks_of(laminates: list[Laminate], laminate_of: Indices, grid: Connectivity, nodes: Array) -> list[Stack]:
    stacks = []
    for index, laminate in enumerate(laminates):
        elements = np.flatnonzero(laminate_of == index)
        reference, shadow = angle_of(np.array(laminate.direction), grid, nodes)
        if not len(elements):
            raise SettingError(f"laminates.{index}.at", "this selects no region that is its own. Give faces or ranges.")
        if shadow[elements].min() < 1e-3:
            raise SettingError(
                f"laminates.{index}.direction", "it is square to the shell in places. Give one that lies along it."
            )
        transverse = laminate.G13 or laminate.G12, laminate.G23 or laminate.G12
        material = orthotropic(laminate.E1, laminate.E2, laminate.nu12, laminate.G12, transverse)
        criterion = np.zeros((4, 3))
        if strength := laminate.strength:
            criterion = tsai_wu((strength.Xt, strength.Xc), (strength.Yt, strength.Yc), strength.S)
        layers = (Ply(material, 1 / len(laminate.plies), criterion),) * len(laminate.plies)
        stacks.append(Stack(laminate, elements, reference[elements], layers))
    return stacks
