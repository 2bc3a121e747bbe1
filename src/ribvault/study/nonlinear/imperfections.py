"""Gives the shapes in which a structure may deviate from its drawing.

An optimised shell has many buckling modes close together, so no single one is a safe guess. A shell is weaker
against a dent than against a bulge, so each shape comes with its crest inward.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.modes import Buckling
from ribvault.fem.nonlinear.blocks import present_nodes
from ribvault.fem.structure import Structure
from ribvault.study.config.schema import Study
from ribvault.study.nonlinear.workmanship import allowed_depth, half_wave

Amplitude = float | Literal["workmanship"]

MODES_NEEDED = 6
_FEWEST_MODES, _CLOSE = 3, 1.25  # further modes are tried if their factors are within this multiple of the lowest
_SAME_FACTOR = 1e-4  # modes within this share of each other are copies, turned or mirrored, and one stands for all
_DIMPLE_RADIUS = 1.2  # in half waves of the lowest mode
_LEAST_NORMAL_SHARE = 0.5  # of a deflection; one that lies in the surface only moves the mesh


@dataclass(frozen=True, eq=False)
class Imperfection:
    name: str
    offsets: Array  # (nodes, 3)
    flipped: tuple[bool, ...] = ()  # for each plane of symmetry, whether it is antisymmetric; by default about none

    def reversed(self) -> "Imperfection":
        return replace(self, name=f"{self.name} reversed", offsets=-self.offsets)


def has_large_deflection(study: Study) -> bool:
    return study.nonlinear is None or study.nonlinear.large_deflection


def amplitude_in(study: Study) -> Amplitude:
    """Returns the study's imperfection. No real shell is perfect, so a limit on collapse has one by default."""
    if study.nonlinear and study.nonlinear.imperfection is not None:
        return study.nonlinear.imperfection
    return "workmanship" if study.limits.collapse and has_large_deflection(study) else 0.0


def imperfections(
    structure: Structure, amplitude: Amplitude, buckling: Buckling | None, deflection: Array
) -> list[Imperfection]:
    """Lists the likely worst first. With no amplitude, or no shape to give it, there is only "none".

    `deflection` (nodes, 6) is the linear one.
    """
    perfect = [Imperfection("none", np.zeros(structure.nodes.shape))]
    if not amplitude:
        return perfect
    normals, is_present = _node_normals(structure), present_nodes(structure)[:, None]
    inward = _inward_directions(structure, normals, deflection[:, :3])

    def scaled(name: str, shape: Array, depth: float, flipped: tuple[bool, ...] = ()) -> Imperfection:
        return Imperfection(name, depth * shape[:, :3] / _lengths(shape[:, :3]).max(), flipped)

    def depth_of(shape: Array) -> float:
        return allowed_depth(structure, shape) if isinstance(amplitude, str) else amplitude

    found: list[Imperfection] = []
    for k in _modes_to_try(buckling) if buckling else ():
        assert buckling
        mode, flipped = _signed(buckling.shapes[k] * is_present, inward), buckling.flipped(k)
        if not found:
            found.append(scaled("dimple", _dimple(structure, mode), depth_of(mode), flipped))
        found.append(scaled(f"mode {k + 1}", mode, depth_of(mode), flipped))
    sag = deflection * is_present
    if np.abs(np.sum(sag[:, :3] * normals, axis=1)).max() > _LEAST_NORMAL_SHARE * _lengths(sag[:, :3]).max():
        found.append(scaled("deflection", sag, depth_of(sag)))
    return found or perfect


def _modes_to_try(buckling: Buckling) -> list[int]:
    """Leaves out copies of a mode, and modes in which only a strut bows, since those move no node."""
    factors = buckling.factors[:MODES_NEEDED]
    is_distinct = np.diff(factors, prepend=0.0) > _SAME_FACTOR * factors
    distinct = np.flatnonzero(is_distinct & buckling.shapes[:MODES_NEEDED].any(axis=(1, 2))).tolist()
    return [k for rank, k in enumerate(distinct) if rank < _FEWEST_MODES or factors[k] <= _CLOSE * factors[0]]


def _lengths(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=1)


def _node_normals(structure: Structure) -> Array:
    sums = structure.grid.scatter(structure.tributaries[..., 1:])
    return sums / np.maximum(_lengths(sums), np.finfo(float).tiny)[:, None]


def _inward_directions(structure: Structure, normals: Array, deflection: Array) -> Array:
    """Returns normals towards the centre of curvature or, where the wall is flat, the way that it deflects."""
    to_neighbours = structure.grid.scatter(structure.centres[:, None] - structure.corners)
    rise = np.sum(to_neighbours * normals, axis=1)
    is_curved = np.abs(rise) > 1e-6 * np.sqrt(structure.areas.mean())
    return np.where(is_curved[:, None], rise[:, None] * normals, deflection)


def _signed(shape: Array, inward: Array) -> Array:
    """An eigenvector's sign is arbitrary. This one's crest goes inward."""
    crest = np.argmax(_lengths(shape[:, :3]))
    return -shape if shape[crest, :3] @ inward[crest] < 0 else shape


def _dimple(structure: Structure, mode: Array) -> Array:
    """Returns the mode's highest wave alone. As it is cut out of a mode, it respects the supports."""
    distances = _lengths(structure.nodes - structure.nodes[np.argmax(_lengths(mode[:, :3]))])
    return mode * np.exp(-((distances / (_DIMPLE_RADIUS * half_wave(structure, mode))) ** 2))[:, None]
