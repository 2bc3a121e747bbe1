"""Carries a deck's model over to its mesh once that has been cut along ribs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.dofs import DofMap, NodeAxes
from ribvault.fem.following_loads import FixedDirection, GuidedForces, LinkGrowth, Spin
from ribvault.fem.links import RigidLinks, rigid_transfer
from ribvault.fem.loads import EnforcedDisplacement, Factored, Load, NodalLoad, Temperature
from ribvault.fem.pressure_loads import Pressure
from ribvault.fem.spread_loads import PartsWeight, SurfaceLoad
from ribvault.study.model.given import GivenModel, WallDetails


@dataclass(frozen=True, eq=False)
class Cut:
    """Records how a ribbed mesh comes from a deck's. The deck's nodes keep their numbers."""

    parents: Indices  # for each element, the deck's element that it lies in or stands on
    is_rib: Mask  # (elements,)
    nodes: Array  # (nodes, 3) of the ribbed mesh
    deck_node_count: int
    split_sides: Indices  # (nodes, 3): a new node, and the ends of the deck's side that it lies on
    roots: Indices  # for each node, the skin's node that it stands on, or is
    held_ends: Callable[[Mask], Indices]  # the nodes of the ribs' ends that are clamped while these DOFs are held

    @classmethod
    def none(cls, nodes: Array, elements: int) -> "Cut":
        """Describes a mesh that has not been cut."""
        no_sides, is_rib = np.zeros((0, 3), dtype=int), np.zeros(elements, dtype=bool)
        roots = np.arange(len(nodes))
        return cls(np.arange(elements), is_rib, nodes, len(nodes), no_sides, roots, lambda _: roots[:0])

    @property
    def node_count(self) -> int:
        return len(self.nodes)

    def held(self, fixed: Mask) -> Mask:
        """A new node holds what both ends of its side hold, and a rib's clamped end what its root holds."""
        held, ends = np.pad(fixed, ((0, self.node_count - len(fixed)), (0, 0))), self.held_ends(fixed)
        held[self.split_sides[:, 0]] = held[self.split_sides[:, 1:]].all(axis=1)
        held[ends] = held[self.roots[ends]]
        return held

    @property
    def deck_nodes(self) -> Indices:
        """Returns, for each node, the deck's node at its root or next to that on a side, or else the root itself."""
        on_skin = np.arange(self.node_count)
        on_skin[self.split_sides[:, 0]] = self.split_sides[:, 1]
        return on_skin[self.roots]

    def skin_of(self, elements: Indices) -> tuple[Indices, Indices]:
        """Returns the skin's elements within these of the deck, and the position of each one's parent among them."""
        order = np.argsort(elements)
        children = np.flatnonzero(np.isin(self.parents, elements) & ~self.is_rib)
        return children, order[np.searchsorted(elements[order], self.parents[children])]

    def on_skin(self, values: Array | float, on_ribs: float | tuple[float, ...]) -> Array | float:
        if np.ndim(values) == 0:
            return values
        values = np.asarray(values)[self.parents]
        values[self.is_rib] = on_ribs
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class CutModel(GivenModel):
    """It remembers where it came from, so that the deck can be revised."""

    uncut: GivenModel
    cut: Cut


def given_on(given: GivenModel, cut: Cut, turns: Array) -> CutModel:
    """Webs and flanges take their parent's material, and a laminate's as if it were isotropic. They have its weight
    and temperature, but none of its pressure, offset or added mass.

    `turns` has the angle from each parent's x axis to its element's, about the normal.
    """
    parents = cut.parents
    held = {name: cut.held(given.fixed | given.also_fixed.get(name, False)) for name in given.cases}
    always = cut.held(given.fixed)
    stacks = []
    for stack in given.stacks:
        elements, positions = cut.skin_of(stack.elements)
        stacks.append(replace(stack, elements=elements, reference=stack.reference[positions] - turns[elements]))
    details = given.details
    offset = None if details.offset is None else np.asarray(cut.on_skin(details.offset, 0.0))
    return CutModel(
        materials=given.materials,
        material=given.material[parents],
        thickness=given.thickness[parents],
        fixed=always,
        cases={
            name: [_load_on(load, cut, len(given.material), held[name]) for load in loads]
            for name, loads in given.cases.items()
        },
        also_fixed={name: held[name] & ~always for name in given.also_fixed},
        stacks=stacks,
        details=WallDetails(
            offset,
            cut.on_skin(details.added_mass, 0.0),
            cut.on_skin(details.section_factors, 1.0),
            fibres=None if details.fibres is None else np.asarray(cut.on_skin(details.fibres, (-0.5, 0.5))),
            offset_growth=cut.on_skin(details.offset_growth, 0.0),
            thickness=cut.on_skin(details.thickness, 0.0),
        ),
        parts=given.parts,
        dofs=_dofs_on(given.dofs, cut),
        mass_unit=given.mass_unit,
        preloads=given.preloads,
        datum=None if given.datum is None else np.pad(given.datum, ((0, cut.node_count - len(given.datum)), (0, 0))),
        loose=given.loose,
        uncut=given,
        cut=cut,
    )


def _dofs_on(dofs: DofMap, cut: Cut) -> DofMap:
    """A new node between two with axes of their own takes the mean of those. A rib's nodes take their root's."""
    own = dofs.axes
    between = cut.split_sides[np.isin(cut.split_sides[:, 1:], own.nodes).all(axis=1)]
    ends = own.matrices(between[:, 1:].ravel())[:, :3, :3].reshape(-1, 2, 3, 3)
    left, _, right = np.linalg.svd(ends.sum(axis=1))
    axes = NodeAxes(
        np.r_[own.nodes, between[:, 0]], np.vstack([own.axes, np.repeat((left @ right)[:, None], 2, axis=1)])
    )
    standing = np.flatnonzero(np.isin(cut.roots, axes.nodes) & (cut.roots != np.arange(cut.node_count)))
    of_roots = axes.matrices(cut.roots[standing])
    of_roots = np.stack([of_roots[:, :3, :3], of_roots[:, 3:, 3:]], axis=1)
    axes = NodeAxes(np.r_[axes.nodes, standing], np.vstack([axes.axes, of_roots]))
    return replace(dofs.with_nodes(cut.node_count), axes=axes, links=(*dofs.links, *_further_rigid_links(dofs, cut)))


def _further_rigid_links(dofs: DofMap, cut: Cut) -> Iterator[RigidLinks]:
    """A rigid body that holds a line of the skin also holds the new nodes on it, and the ribs that end there."""
    for link in (link for link in dofs.links if isinstance(link, RigidLinks)):
        is_whole = np.broadcast_to(link.components, (len(link.slaves), 6)).all(axis=1)
        masters, counts = np.unique(link.masters[is_whole], return_counts=True)
        for master in masters[counts > 1]:
            in_body = np.zeros((cut.deck_node_count, 6), dtype=bool)
            in_body[np.r_[master, link.slaves[is_whole & (link.masters == master)]]] = True
            new = cut.deck_node_count + np.flatnonzero(cut.held(in_body)[cut.deck_node_count :, 0])
            if len(new):
                yield RigidLinks(np.full(len(new), master), new, np.ones(6, dtype=bool))


def _load_on(load: Load, cut: Cut, shell_count: int, held: Mask) -> Load:
    match load:
        case NodalLoad() | GuidedForces() | Spin() | LinkGrowth():
            return load
        case Factored() | FixedDirection():
            return replace(load, load=_load_on(load.load, cut, shell_count, held))
        case Pressure():
            elements, positions = cut.skin_of(load.where)
            means = np.broadcast_to(load.value, (len(load.where), 4)).mean(axis=1, keepdims=True)
            return Pressure(elements, means[positions])
        case SurfaceLoad():  # a deck's only such load is its weight
            return replace(load, where=np.flatnonzero(np.isin(cut.parents, load.where)))
        case PartsWeight():
            return replace(load, nodes=np.ones(cut.node_count, dtype=bool))
        case Temperature():
            return replace(load, expansion=np.r_[load.expansion[cut.parents], load.expansion[shell_count:]])
        case EnforcedDisplacement():
            moves = np.zeros((cut.node_count, 6))
            moves[load.nodes] = load.vectors
            moves[cut.split_sides[:, 0]] = moves[cut.split_sides[:, 1:]].mean(axis=1)
            ends = np.flatnonzero(held.any(axis=1))
            transfer = rigid_transfer(cut.nodes[ends] - cut.nodes[cut.roots[ends]])
            moves[ends] = np.einsum("nij,nj->ni", transfer, moves[cut.roots[ends]])
            return EnforcedDisplacement(np.flatnonzero(moves.any(axis=1)), moves[moves.any(axis=1)])
    raise TypeError(f"a deck has no {type(load).__name__}")
