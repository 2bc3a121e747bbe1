"""Turns a deck's beams, springs, masses and constraints into element blocks and a DOF map.

`node_of` gives our node for each of the deck's grid points, or -1 for one that nothing uses.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ribvault.arrays import Indices, Mask
from ribvault.fem.blocks.beams import Beams, Rods
from ribvault.fem.blocks.masses import PointMasses
from ribvault.fem.blocks.springs import Bushes, Springs
from ribvault.fem.dofs import DofMap, NodeAxes
from ribvault.fem.links import DistributingLink, Link, RigidLinks, rigid_transfer
from ribvault.fem.structure import Block
from ribvault.nastran.deck import Deck


def joined_grids(deck: Deck) -> Mask:
    """Returns the grid points that a constraint, or an element other than a shell or a mass, joins."""
    parts, constraints = deck.parts, deck.constraints
    used = np.zeros(len(deck.grids.cards), dtype=bool)
    for elements in (parts.beams, parts.rods, parts.bushes, parts.springs, deck.equations):
        for element in elements:
            used[list(element.nodes)] = True
    for rigid in constraints.rigid:
        used[rigid.master] = used[rigid.slaves] = True
    for interpolation in constraints.interpolations:
        used[interpolation.reference] = used[interpolation.nodes] = True
    return used


def used_grids(deck: Deck) -> Mask:
    """Returns the grid points that an element or a constraint joins, or whose load goes to a support."""
    used = joined_grids(deck)
    used[deck.shells.nodes] = used[[mass.node for mass in deck.parts.masses]] = True
    for case in deck.cases:
        used |= case.loads.forces.any(axis=1) & case.supports.held.all(axis=1)
    return used


def blocks_of(deck: Deck, node_of: Indices) -> tuple[Block, ...]:
    """The beams and then the rods come first, as in a load case's thermal strains."""
    return (*_members(deck, node_of), *_springs(deck, node_of), *_masses(deck, node_of))


def _members(deck: Deck, node_of: Indices) -> Iterator[Block]:
    if beams := deck.parts.beams:
        masses = [beam.material.density * beam.section.area + beam.section.added_mass for beam in beams]
        yield Beams(
            node_of[np.array([beam.nodes for beam in beams])],
            modulus=np.array([beam.material.E1 for beam in beams]),
            shear_modulus=np.array([beam.material.G12 for beam in beams]),
            area=np.array([beam.section.area for beam in beams]),
            second_moments=np.array([beam.section.second_moments for beam in beams]),
            torsion_constant=np.array([beam.section.torsion_constant for beam in beams]),
            shear_areas=np.array([beam.section.shear_areas for beam in beams]),
            mass_per_length=deck.mass_factor * np.array(masses),
            orientation=np.array([beam.orientation for beam in beams]),
            offsets=np.array([beam.offsets for beam in beams]),
            releases=np.array([beam.releases for beam in beams]),
            stress_points=np.array([beam.section.stress_points for beam in beams]),
            shear_centre=-np.array([beam.section.centroid for beam in beams]),
            torsion_radius=np.array([beam.section.torsion_radius for beam in beams]),
        )
    if rods := deck.parts.rods:
        masses = [rod.material.density * rod.area + rod.added_mass for rod in rods]
        yield Rods(
            node_of[np.array([rod.nodes for rod in rods])],
            modulus=np.array([rod.material.E1 for rod in rods]),
            area=np.array([rod.area for rod in rods]),
            mass_per_length=deck.mass_factor * np.array(masses),
            torsional_rigidity=np.array([rod.material.G12 * rod.torsion_constant for rod in rods]),
        )


def _springs(deck: Deck, node_of: Indices) -> Iterator[Block]:
    points = deck.grids.points
    if bushes := [bush for bush in deck.parts.bushes if len(bush.nodes) == 2]:
        ends = np.array([bush.nodes for bush in bushes])
        offsets = np.array([bush.point for bush in bushes]) - points[ends].mean(axis=1)
        stiffness, axes = np.array([bush.stiffness for bush in bushes]), np.array([bush.axes for bush in bushes])
        yield Bushes(node_of[ends], stiffness, axes, offset=offsets)

    springs = [(each.nodes, each.stiffness * np.outer(each.directions, each.directions)) for each in deck.parts.springs]
    for bush in (bush for bush in deck.parts.bushes if len(bush.nodes) == 1):
        stretches = np.kron(np.eye(2), bush.axes) @ rigid_transfer(bush.point - points[bush.nodes[0]])
        springs.append((bush.nodes, stretches.T @ np.diag(bush.stiffness) @ stretches))
    for count in (1, 2):
        if own := [spring for spring in springs if len(spring[0]) == count]:
            nodes, matrices = map(np.array, zip(*own))
            yield Springs(node_of[nodes], matrices)


def _masses(deck: Deck, node_of: Indices) -> Iterator[Block]:
    if masses := deck.parts.masses:
        yield PointMasses(
            node_of[np.array([[mass.node] for mass in masses])],
            mass=deck.mass_factor * np.array([mass.mass for mass in masses]),
            offset=np.array([mass.offset for mass in masses]),
            inertia=deck.mass_factor * np.array([mass.inertia for mass in masses]),
        )


def dofs_of(deck: Deck, node_of: Indices, also_marked: list[Mask]) -> DofMap:
    """`also_marked` has further masks of DOFs in the grid points' own axes."""
    links: list[Link] = [
        DistributingLink(int(node_of[each.reference]), node_of[each.nodes], each.weights, each.components)
        for each in deck.constraints.interpolations
    ]
    if rigid := deck.constraints.rigid:
        counts = [len(each.slaves) for each in rigid]
        masters = np.repeat([each.master for each in rigid], counts)
        components = np.repeat([each.components for each in rigid], counts, axis=0)
        links.append(RigidLinks(node_of[masters], node_of[np.concatenate([each.slaves for each in rigid])], components))
    return DofMap(_own_axes(deck, node_of, also_marked), tuple(links), _equations(deck, node_of))


def _own_axes(deck: Deck, node_of: Indices, also_marked: list[Mask]) -> NodeAxes:
    """Keeps a node's own axes only at an equation, or where some but not all of three DOFs are held or dependent."""
    masks = [deck.grids.held, *(supports.held for supports in deck.supports), *also_marked]
    dependent = np.zeros(deck.grids.held.shape, dtype=bool)
    for rigid in deck.constraints.rigid:
        dependent[rigid.slaves] |= rigid.components
    for interpolation in deck.constraints.interpolations:
        dependent[interpolation.reference] |= interpolation.components
    matter = np.zeros(len(node_of), dtype=bool)
    for mask in (*masks, dependent):
        matter |= np.any(mask.reshape(-1, 2, 3).sum(axis=2) % 3 > 0, axis=1)
    for equation in deck.equations:
        matter[equation.nodes] = True
    turned = np.abs(deck.grids.axes - np.eye(3)).max(axis=(1, 2)) > 1e-12
    grids = np.flatnonzero(matter & turned & (node_of >= 0))
    return NodeAxes(node_of[grids], np.repeat(deck.grids.axes[grids, None], 2, axis=1))


def _equations(deck: Deck, node_of: Indices) -> sparse.csr_array | None:
    if not deck.equations:
        return None
    rows: list[int] = []
    columns: list[int] = []
    values: list[float] = []
    for equation in deck.equations:
        dependent, *others = (6 * node_of[equation.nodes] + equation.components).tolist()
        others, ratios = (others, -equation.coefficients[1:] / equation.coefficients[0]) if others else ([0], [0.0])
        rows += [dependent] * len(others)
        columns += others
        values += list(ratios)
    return sparse.csr_array((values, (rows, columns)), shape=(6 * (node_of.max() + 1),) * 2)
