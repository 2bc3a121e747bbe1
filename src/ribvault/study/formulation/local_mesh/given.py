"""Carries a deck's walls, supports and loads over to a refinement of its mesh."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.connectivity import Connectivity
from ribvault.fem.dofs import Transformation
from ribvault.fem.elements.facet import axes
from ribvault.fem.loads import Factored, Load, NodalLoad
from ribvault.fem.materials.sections import FLEXURE, SECTION
from ribvault.study.formulation.local_mesh.splitting import Splitting
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.given import MEMBRANE_BENDING, GivenModel

_PARALLEL = 0.9  # the least cosine between the forces on two neighbouring nodes that stand for one distributed load


def attached_sides(geometry: Geometry) -> Mask:
    """Returns the sides that must stay whole: those along a deck's beams and couplings, which a new node would miss.

    So must those of a membrane, in which nothing would keep a new node in the wall's plane.
    """
    sides = geometry.grid.sides[0]
    if not (given := geometry.given):
        return np.zeros(len(sides), dtype=bool)
    count = len(geometry.mesh.nodes)
    pairs = np.vstack([np.zeros((0, 2), dtype=int), *(part.node_pairs for part in given.parts)])
    along_part = np.isin(sides @ [count, 1], np.sort(pairs, axis=1) @ [count, 1])
    is_linked = np.isin(sides, Transformation(given.dofs, geometry.mesh.nodes).linked_pairs)
    bending = np.broadcast_to(given.details.section_factors, (len(given.material), *SECTION))[:, FLEXURE.start]
    of_membrane = np.isin(np.arange(len(sides)), geometry.grid.sides[1][bending <= MEMBRANE_BENDING])
    return along_part | is_linked.all(axis=1) | of_membrane


def given_after(splitting: Splitting, given: GivenModel, coarse_nodes: Array, nodes: Array) -> GivenModel:
    """Returns the model on the fine mesh, which has these nodes."""
    from ribvault.study.nastran.ribbed import Cut, given_on  # the deck's reader is loaded only for a study that has one

    coarse, fine = splitting.coarse, Connectivity(splitting.elements, len(nodes))
    before, after = axes(coarse, coarse.gather(coarse_nodes))[splitting.parents], axes(fine, fine.gather(nodes))
    turns = np.arctan2(np.sum(before[:, 1] * after[:, 0], axis=1), np.sum(before[:, 0] * after[:, 0], axis=1))
    ends = np.vstack([splitting.split_sides, _freer_diagonals(coarse.elements[splitting.centred], given)])
    between = np.column_stack([np.arange(coarse.node_count, len(nodes)), ends])
    whole = Cut.none(nodes, len(splitting.parents))
    cut = replace(whole, parents=splitting.parents, deck_node_count=coarse.node_count, split_sides=between)
    carried = given_on(given, cut, turns)
    cases = {name: [_spread_out(load, splitting) for load in loads] for name, loads in carried.cases.items()}
    return replace(carried, cases=cases)


def _freer_diagonals(corners: Indices, given: GivenModel) -> Indices:
    """A centre is held as both ends of a diagonal are. One diagonal may join two supports across an open corner."""
    held = np.logical_or.reduce([given.fixed, *given.also_fixed.values()])
    first, second = corners[:, [0, 2]], corners[:, [1, 3]]
    counts = [np.sum(held[diagonal[:, 0]] & held[diagonal[:, 1]], axis=1) for diagonal in (first, second)]
    return np.where((counts[0] <= counts[1])[:, None], first, second)


def _spread_out(load: Load, splitting: Splitting) -> Load:
    """Like forces on neighbouring nodes stand for a distributed load, so the new node between them takes its share.

    Both ends of a side give the same amount, which keeps the resultant and its moment.
    """
    if isinstance(load, Factored):
        return replace(load, load=_spread_out(load.load, splitting))
    if type(load) is not NodalLoad:
        return load
    count, sides = splitting.coarse.node_count, splitting.coarse.sides[0]
    vectors = np.zeros((count + len(splitting.split_sides), 6))
    np.add.at(vectors, load.nodes, load.vectors)
    for part in (vectors[:, :3], vectors[:, 3:]):
        sizes = np.linalg.norm(part, axis=1)
        is_shared = np.sum(part[sides[:, 0]] * part[sides[:, 1]], axis=1) > _PARALLEL * sizes[sides].prod(axis=1)
        sharers = np.maximum(np.bincount(sides[is_shared].ravel(), minlength=len(part)), 1)
        ends = splitting.split_sides
        smaller = np.where(np.diff((sizes / sharers)[ends], axis=1)[:, 0] > 0, ends[:, 0], ends[:, 1])
        gifts = part[smaller] * (is_shared[splitting.is_split] / sharers[smaller] / 2)[:, None]
        np.subtract.at(part, ends, gifts[:, None])
        part[count:] = 2 * gifts
    loaded = np.flatnonzero(vectors.any(axis=1))
    return NodalLoad(loaded, vectors[loaded])
