"""Turns a deck's subcases into load cases."""

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.fem.following_loads import FixedDirection, GuidedForces, LinkGrowth, Spin
from ribvault.fem.loads import EnforcedDisplacement, Load, NodalLoad, Temperature
from ribvault.fem.pressure_loads import Pressure
from ribvault.fem.spread_loads import PartsWeight, SurfaceLoad
from ribvault.nastran.deck import Deck, LoadCase
from ribvault.nastran.loads import Follower

# From values at an element's corners to the means over what each corner carries.
_ON_QUADRILATERAL = np.array([[4, 2, 1, 2], [2, 4, 2, 1], [1, 2, 4, 2], [2, 1, 2, 4]]) / 9
_ON_TRIANGLE = np.array([[2, 1, 1, 0], [1, 2, 1, 0], [1, 1, 2, 0], [2, 1, 1, 0]]) / 4


def loads_of(deck: Deck, case: LoadCase, node_of: Indices, part_elements: int) -> list[Load]:
    """`part_elements` is the count of elements that are not shells."""
    shells, given, loads = deck.shells, case.loads, list[Load]()
    is_triangle = (shells.nodes[:, 3] == shells.nodes[:, 0])[:, None]

    def carried(at_corners: Array) -> Array:
        return np.where(is_triangle, at_corners @ _ON_TRIANGLE.T, at_corners @ _ON_QUADRILATERAL.T)

    def turning(load: Load) -> Load:
        return load if deck.loads_follow else FixedDirection(load)

    if len(pressed := np.flatnonzero(given.pressure.any(axis=1))):
        loads.append(turning(Pressure(pressed, -carried(given.pressure)[pressed])))
    forces = given.forces.copy()
    if given.traction.any():
        shares = (
            np.where(is_triangle, [1 / 3, 1 / 3, 1 / 3, 0], 1 / 4)
            * np.linalg.norm(shells.area_vectors, axis=1)[:, None]
        )
        for axis in range(3):
            np.add.at(forces[:, axis], shells.nodes, shares * carried(given.traction[..., axis]))
    for grid in np.flatnonzero(forces.any(axis=1) & (node_of < 0)):
        raise deck.grids.cards[grid].error(
            f"no element joins this grid point, so nothing carries its load in subcase {case.number}. "
            "Join it with an RBE3, or load a grid point of the mesh."
        )
    guided = [each for each in given.followers if each.card.name == "FORCE1" and node_of[each.node] >= 0]
    if guided and deck.loads_follow:
        loads.append(_guided_forces(deck, guided, node_of, taken_from=forces))
    for rotation in given.rotations:
        spin = Spin(rotation.point, rotation.axis, rotation.speed_squared)
        loads.append(turning(spin))
        forces += _spin_of_offsets(deck, spin)
    if len(loaded := np.flatnonzero(forces.any(axis=1) & (node_of >= 0))):
        loads.append(NodalLoad(node_of[loaded], forces[loaded]))
    if given.gravity.any():
        loads.append(SurfaceLoad(np.arange(len(shells.cards)), np.pad(given.gravity, (0, 3)), per="mass"))
        loads.append(PartsWeight(given.gravity, np.ones(node_of.max() + 1, dtype=bool)))
    if len(moved := np.flatnonzero(case.supports.values.any(axis=1) & (node_of >= 0))):
        moves = case.supports.values[moved].reshape(-1, 2, 3) @ deck.grids.axes[moved]
        loads.append(EnforcedDisplacement(node_of[moved], moves.reshape(-1, 6)))
    if case.thermal_strains is not None and case.thermal_strains.any():
        unheated = len(shells.cards) + part_elements - len(case.thermal_strains)
        loads.append(Temperature(1.0, np.pad(case.thermal_strains, (0, unheated))))
    if case.growth is not None:
        growing = np.flatnonzero(case.growth.any(axis=1))
        loads.append(LinkGrowth(node_of[growing], case.growth[growing]))
    return loads


def _guided_forces(deck: Deck, followers: list[Follower], node_of: Indices, taken_from: Array) -> GuidedForces:
    """Also takes these forces out of those at the grid points, which have them with a fixed direction."""
    grids, guides = np.array([each.node for each in followers]), np.array([each.guides for each in followers])
    sizes, points = np.array([each.size for each in followers]), deck.grids.points[guides]
    spans = points[:, 1] - points[:, 0]
    np.subtract.at(taken_from[:, :3], grids, (sizes / np.linalg.norm(spans, axis=1))[:, None] * spans)
    taken_from[np.abs(taken_from) < 1e-14 * np.abs(sizes).max()] = 0.0
    return GuidedForces(node_of[grids], sizes, node_of[guides], points)


def _spin_of_offsets(deck: Deck, spin: Spin) -> Array:
    """Returns (grids, 6): the further forces on mass that lies off its grid point, which `Spin` takes to be on it."""
    forces = np.zeros((len(deck.grids.cards), 6))
    lumps = [(mass.node, mass.mass, mass.offset) for mass in deck.parts.masses]
    for beam in deck.parts.beams:
        length = np.linalg.norm(np.diff(deck.grids.points[list(beam.nodes)] + beam.offsets, axis=0))
        half = float(length) * (beam.material.density * beam.section.area + beam.section.added_mass) / 2
        lumps += [(node, half, offset) for node, offset in zip(beam.nodes, beam.offsets)]
    for node, amount, offset in lumps:
        force = amount * spin.gradient @ offset
        forces[node] += np.r_[force, np.cross(offset, force)]
    for mass in deck.parts.masses:
        forces[mass.node, 3:] -= spin.speed_squared * np.cross(spin.axis, mass.inertia @ spin.axis)
    return deck.mass_factor * forces
