"""Places supports: the directions that each holds, their springs, and the axes in which they are a plain mask."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.messages import place_of
from ribvault.fem.blocks.springs import Springs
from ribvault.fem.dofs import NodeAxes
from ribvault.study.config.condition_tables import DOF_NAMES, Axes, Support
from ribvault.study.config.values import Place
from ribvault.study.errors import SettingError
from ribvault.study.model.placing.nodes import Nodes
from ribvault.study.model.selection import Selection

_SAME_DIRECTION = 1e-3  # radians: held directions that are closer than this count as one
_FLATNESS = 2e-4  # of the model's size: how far the nodes of a symmetry support may lie from one plane


@dataclass(frozen=True, eq=False)
class PlacedSupport:
    key: str
    settings: Support
    nodes: Indices
    axes: Array  # (nodes, 3, 3), as rows
    holds: Mask  # (6,) in those axes
    springs: Springs | None = None
    plane_normal: Array | None = None  # of a symmetry plane
    is_further: bool = False  # it adds nodes to the support with the same key

    @cached_property
    def projectors(self) -> Array:
        """Returns the projectors (nodes, 2, 3, 3) onto the held translations and rotations, in global axes."""
        return np.einsum("nki,tk,nkj->ntij", self.axes, self.holds.reshape(2, 3).astype(float), self.axes)


def place_support(key: str, settings: Support, nodes: Nodes) -> PlacedSupport:
    where = nodes.select(settings.at, f"{key}.at")
    if settings.fix == "symmetry":
        normal = _plane_normal(key, settings, where, nodes)
        across = int(np.argmax(np.abs(normal)))
        axes = np.roll(completed(normal, np.eye(3)[(across + 1) % 3]), across, axis=0)
        holds = np.r_[np.arange(3) == across, np.arange(3) != across]
        return PlacedSupport(key, settings, where.nodes, np.tile(axes, (len(where.nodes), 1, 1)), holds, None, normal)
    if settings.axes == "surface":
        axes = _axes_of_roots(key, where, nodes)
    else:
        axes = np.tile(_given_axes(settings.axes), (len(where.nodes), 1, 1))
    springs = _springs(key, settings, where, axes, nodes) if settings.given("stiffness", "bed") else None
    return PlacedSupport(key, settings, where.nodes, axes, np.isin(DOF_NAMES, settings.held), springs)


def completed(first: Array, second: Array) -> Array:
    """Returns right-handed axes (..., 3, 3) along the first direction, and as near to the second as can be."""
    first, third = unit_vectors(first), unit_vectors(np.cross(first, second))
    return np.stack([first, np.cross(third, first), third], axis=-2)


def _given_axes(axes: Axes | None) -> Array:
    if axes is None:
        return np.eye(3)
    if axes.x is None:
        return np.roll(completed(np.array(axes.y), np.array(axes.z)), 1, axis=0)
    return completed(np.array(axes.x), np.array(axes.y or np.cross(np.array(axes.z), axes.x)))


def _axes_of_roots(key: str, where: Selection, nodes: Nodes) -> Array:
    """Returns the surface's axes at each node. A rib's end that is held with the skin takes those of its root."""
    geometry = nodes.geometry
    on_ribs = np.setdiff1d(geometry.mesh.elements[~geometry.is_skin], geometry.mesh.elements[geometry.is_skin])
    roots = np.setdiff1d(where.nodes, on_ribs)
    on_skin = replace(where, nodes=roots, sides=where.sides[np.isin(where.sides, roots).all(axis=1)])
    rows = np.searchsorted(roots, where.nodes)
    if (is_on_rib := np.isin(where.nodes, on_ribs)).any():
        rows[is_on_rib] = KDTree(nodes.positions[roots]).query(nodes.positions[where.nodes[is_on_rib]])[1]
    return _surface_axes(key, on_skin, nodes)[rows]


def _surface_axes(key: str, where: Selection, nodes: Nodes) -> Array:
    """z is the normal. x runs along a line, or else along the shadow of the global x; failing that, of y."""
    normals = nodes.normals(where)
    if not normals.any(axis=1).all():
        raise SettingError(f"{key}.axes", "there is no surface at this point. Give the axes as directions.")
    along = np.where(np.abs(normals[:, :1]) > 0.999, [0, 1.0, 0], [1.0, 0, 0])
    if where.kind == "line":
        spans, ends = (
            unit_vectors(np.diff(nodes.positions[where.sides], axis=1)),
            np.searchsorted(where.nodes, where.sides),
        )
        scatter = np.zeros((len(where.nodes), 3, 3))
        np.add.at(scatter, ends, (spans.swapaxes(1, 2) @ spans)[:, None])
        tangents = np.linalg.eigh(scatter)[1][..., -1]
        tangents *= np.sign(np.take_along_axis(tangents, np.abs(tangents).argmax(axis=1, keepdims=True), axis=1))
        along = np.where(np.isin(where.nodes, where.sides)[:, None], tangents, along)
    return np.roll(completed(normals, along), 2, axis=1)


def _plane_normal(key: str, settings: Support, where: Selection, nodes: Nodes) -> Array:
    """Returns the plane that the selector names, or else the one that holds the nodes and their normals."""
    limits = settings.at.intervals if isinstance(settings.at, Place) else {}
    if len(planes := [axis for axis, (low, high) in limits.items() if low == high]) == 1:
        return np.eye(3)[planes[0]]
    tolerance, points = _FLATNESS * nodes.geometry.size, nodes.positions[where.nodes]
    points = points - points.mean(axis=0)
    directions = np.linalg.eigh(points.T @ points)[1].T
    extents = np.abs(points @ directions.T).max(axis=0)
    normal = directions[0]
    if extents[1] <= tolerance:  # a straight line lies in many planes
        normals = nodes.normals(where)
        normal = np.cross(directions[2], np.linalg.eigh(normals.T @ normals)[1][:, -1])
    if extents[0] > tolerance or extents[2] <= tolerance:
        raise SettingError(
            f"{key}.fix",
            '"symmetry" needs a selection that lies in one plane. Give each plane a support of its own, '
            "such as at = { x = 0 }.",
        )
    return unit_vectors(np.where(np.abs(normal) < _SAME_DIRECTION, 0.0, normal))


def _springs(key: str, settings: Support, where: Selection, axes: Array, nodes: Nodes) -> Springs:
    if settings.bed and where.kind == "point":
        raise SettingError(f"{key}.bed", "this is per length or area, but `at` selects a point. Give stiffness.")
    carriers, shares = nodes.shares(where)
    stiffness = np.zeros((len(carriers), 6))
    for table, factors in ((settings.stiffness, shares / shares.sum()), (settings.bed, shares)):
        if table:
            stiffness += np.outer(factors, [value or 0.0 for value in table.values])
    axes, matrices = axes[np.searchsorted(where.nodes, carriers)], np.zeros((len(carriers), 6, 6))
    for part in (slice(0, 3), slice(3, 6)):
        matrices[:, part, part] = axes.swapaxes(1, 2) @ (stiffness[:, part, None] * axes)
    return Springs(carriers[:, None], matrices)


class Restraints:
    """Joins all supports. Where several meet at a node, it is held in every direction that any of them holds."""

    def __init__(self, supports: list[PlacedSupport], positions: Array) -> None:
        self.supports, self._positions = supports, positions
        self.nodes = np.unique(np.concatenate([np.zeros(0, dtype=int), *(support.nodes for support in supports)]))
        summed = np.zeros((len(self.nodes), 2, 3, 3))
        for support in supports:
            summed[self._rows(support)] += support.projectors
        strengths, directions = np.linalg.eigh(summed)
        self._held, self._axes = strengths > _SAME_DIRECTION**2 / 2, directions.swapaxes(-1, -2)
        self._inverse = self._along_held(1 / np.where(self._held, strengths, 1.0))

    def _rows(self, support: PlacedSupport) -> Indices:
        return np.searchsorted(self.nodes, support.nodes)

    def _along_held(self, factors: Array | float) -> Array:
        """Returns matrices (nodes, 2, 3, 3) that scale each held direction by its factor, and drop the others."""
        return self._axes.swapaxes(-1, -2) @ ((self._held * factors)[..., None] * self._axes)

    def as_mask(self, base: NodeAxes, settled: Mask) -> tuple[NodeAxes, Mask]:
        """Returns the axes, and the mask (nodes, 6) of the DOFs that are held in them.

        A node keeps its `base` axes if they will do. The `settled` nodes, whose DOFs are in use already, must.
        """
        shares = self._held_shares(base)
        skew = np.abs(shares - shares.round()).max(axis=(1, 2), initial=0.0) > 1e-12
        if len(clashing := self.nodes[skew & settled[self.nodes]]):
            raise SettingError(
                "supports",
                f"the node at {place_of(self._positions[clashing[0]])} already has axes or constraints of its own, "
                "and a support is skew to them. Hold it in those axes.",
            )
        for support in self.supports:  # the antisymmetric modes of a skew plane need its normal as an axis
            if support.plane_normal is not None and np.count_nonzero(support.plane_normal) > 1:
                skew[self._rows(support)] |= ~settled[support.nodes]
        axes = NodeAxes(np.r_[base.nodes, self.nodes[skew]], np.concatenate([base.axes, self._own_axes()[skew]]))
        return axes, self.held_in(axes)

    def _own_axes(self) -> Array:
        """Each axis is held or free. Where that leaves a choice, they suit a plane's antisymmetric modes too."""
        held = self._along_held(1.0)
        across = np.zeros(held.shape)
        for number, support in enumerate(each for each in self.supports if each.plane_normal is not None):
            assert support.plane_normal is not None
            across[self._rows(support)] += np.outer(support.plane_normal, support.plane_normal) / 2 ** (number + 1)
        free = np.eye(3) - held
        return np.linalg.eigh(2 * held + held @ across @ held + free @ across @ free)[1].swapaxes(-1, -2)

    def _held_shares(self, axes: NodeAxes) -> Array:
        """Returns how much of each of these axes is held, as (nodes, 2, 3)."""
        turns = axes.matrices(self.nodes)
        own = np.stack([turns[:, :3, :3], turns[:, 3:, 3:]], axis=1)
        return np.einsum("ntki,ntij,ntkj->ntk", own, self._along_held(1.0), own)

    def held_in(self, axes: NodeAxes) -> Mask:
        """Returns the mask (nodes, 6) of the DOFs that are held, in axes that suit the supports."""
        fixed = np.zeros((len(self._positions), 6), dtype=bool)
        fixed[self.nodes] = (self._held_shares(axes) > 0.5).reshape(-1, 6)
        return fixed

    def share_of(self, support: PlacedSupport, reactions: Array) -> Array:
        """Returns one support's part (cases, its nodes, 6) of the reactions. Supports that agree share equally."""
        own = reactions[:, support.nodes].reshape(len(reactions), -1, 2, 3)
        shares = np.einsum("ntij,cntj->cnti", support.projectors @ self._inverse[self._rows(support)], own)
        return shares.reshape(len(reactions), -1, 6)

    def displacements(self, wanted: Array, key: str) -> Array:
        """Returns (nodes, 6) in global axes. `wanted` is in the supports' own axes, and NaN where nothing is asked."""
        unmet, summed = ~np.isnan(wanted), np.zeros((len(self.nodes), 2, 3))
        targets = [np.nan_to_num(wanted[support.nodes]) * support.holds for support in self.supports]
        for support, target in zip(self.supports, targets):
            unmet[support.nodes] &= ~support.holds
            summed[self._rows(support)] += target.reshape(-1, 2, 3) @ support.axes
        if unmet.any():
            node, dof = np.argwhere(unmet)[0]
            raise SettingError(
                key,
                f"no support holds {DOF_NAMES[dof]} at {place_of(self._positions[node])}. "
                "Give the load the `at` of a support that fixes it.",
            )
        moves = np.zeros((len(wanted), 2, 3))
        moves[self.nodes] = np.einsum("ntij,ntj->nti", self._inverse, summed)
        for support, target in zip(self.supports, targets):
            reached = (moves[support.nodes] @ support.axes.swapaxes(1, 2)).reshape(-1, 6) * support.holds
            if np.abs(reached - target).max() > 10 * _SAME_DIRECTION * np.nanmax(np.abs(wanted)):
                raise SettingError(key, f"{support.key} keeps some of these nodes from moving so. Keep the two apart.")
        return moves.reshape(-1, 6)
