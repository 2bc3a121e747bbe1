"""Handles walls without bending stiffness. Where they are flat, nothing resists a motion out of their plane."""

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.nastran.deck import Deck, LoadCase
from ribvault.study.nastran.parts import joined_grids

_FLAT = 1e-4  # the sine of the angle between two elements, below which the fold gives no stiffness
_SLIGHT_WEIGHT = 0.05  # as a share of that of all shells
_ALONG = 1e-3  # the share of a load that may be square to the wall by rounding


def _flat_grids(deck: Deck) -> tuple[Indices, Array]:
    """Returns the grid points that have only membranes in one plane around them, and that plane's normal."""
    shells, count = deck.shells, len(deck.grids.cards)
    numbers = [number for number, wall in shells.properties.items() if not wall.bending_ratio]
    is_membrane = np.isin(shells.property_number, numbers)
    normals, is_flat = np.zeros((count, 3)), np.zeros(count, dtype=bool)
    nodes, own = shells.nodes[is_membrane], shells.normals[is_membrane, None]
    normals[nodes], is_flat[nodes] = own, True
    is_flat[nodes[np.linalg.norm(np.cross(normals[nodes], own), axis=-1) > _FLAT]] = False
    is_flat[shells.nodes[~is_membrane]] = False
    grids = np.flatnonzero(is_flat & ~joined_grids(deck))
    return grids, normals[grids]


def singular_dofs(deck: Deck) -> Mask:
    """Returns (grids, 6): at each flat grid point the translation nearest to the normal, which AUTOSPC holds."""
    grids, normals = _flat_grids(deck)
    in_own_axes = np.einsum("nij,nj->ni", deck.grids.axes[grids], normals)
    held = np.zeros(deck.grids.held.shape, dtype=bool)
    is_open = np.zeros(len(grids), dtype=bool)
    for supports in deck.supports:
        is_open |= np.linalg.norm(in_own_axes * supports.held[grids, :3], axis=1) < _ALONG
    held[grids[is_open], np.argmax(np.abs(in_own_axes[is_open]), axis=1)] = True
    for case in deck.cases:
        _refuse_square_loads(deck, case, grids[is_open], normals[is_open])
    return held


def _refuse_square_loads(deck: Deck, case: LoadCase, grids: Indices, normals: Array) -> None:
    """Holding the wall would swallow such a load. A slight share of the weight is let pass."""
    shells, loads = deck.shells, case.loads
    areas = np.linalg.norm(shells.area_vectors, axis=1)[:, None, None]
    forces = loads.forces[:, :3].copy()
    np.add.at(forces, shells.nodes, (loads.pressure[..., None] * shells.normals[:, None] + loads.traction) * areas / 4)
    own_axes = np.einsum("nij,nj->ni", deck.grids.axes[grids], normals)
    is_held = np.linalg.norm(own_axes * case.supports.held[grids, :3], axis=1) >= _ALONG
    is_square = np.abs(np.sum(forces[grids] * normals, axis=1)) > _ALONG * np.abs(forces).max()
    masses = _shell_masses(deck)
    weights = masses[grids] * np.abs(normals @ loads.gravity) * ~is_held
    if weights.sum() > _SLIGHT_WEIGHT * masses.sum() * np.linalg.norm(loads.gravity):
        is_square |= weights > 0
    for grid in grids[is_square & ~is_held].tolist():
        raise deck.grids.cards[grid].error(
            f"the load of subcase {case.number} is square to the wall here, which is flat and has no bending "
            "stiffness. Give its PSHELL a MID2."
        )


def _shell_masses(deck: Deck) -> Array:
    """Returns roughly the mass of wall that each grid point carries."""
    shells, per_area = deck.shells, {}
    for number, wall in shells.properties.items():
        per_area[number] = wall.added_mass + sum(ply.thickness * ply.material.density for ply in wall.plies)
    of_elements = np.linalg.norm(shells.area_vectors, axis=1) * [per_area[k] for k in shells.property_number.tolist()]
    return np.bincount(shells.nodes.ravel(), np.repeat(of_elements / 4, 4), len(deck.grids.cards)).astype(float)
