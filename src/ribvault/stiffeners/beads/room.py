"""Finds where the sheet has room for beads, and the way in which they rise."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.beads.pattern import BeadOutline
from ribvault.stiffeners.beads.sizes import BeadSizes
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.study.design.symmetry import Isometry, Symmetry
from ribvault.study.errors import SettingError
from ribvault.study.model.fe_model import FEModel

_SIDES = {"top": (1,), "bottom": (-1,), "both": (1, -1)}
_TIGHTEST_BEND = 0.25  # the sheet's curvature times a bead's height, or times half its width
_STEEPEST_SHEET = 60  # degrees between the normal and the draw
_SQUARE = 0.02  # the largest cosine between a plane of symmetry's normal and a bead that crosses it
_NEARER = 0.9  # than the sheet itself: what lies so near to a point above it is another sheet
# Shares of the least land that stay flat along an edge, and within a face around a region that has no beads.
_EDGE_MARGIN, _REGION_MARGIN = 0.25, 0.04
_POINTS_PER_SIDE = 9


@dataclass(frozen=True, eq=False)
class Obstacle:
    """The outlines of beads keep a clearance from these points."""

    points: KDTree
    clearance: float

    def room(self, points: Array, reach: float) -> Array:
        """Returns how far each point is beyond the clearance, up to `reach`."""
        distances = self.points.query(points, distance_upper_bound=reach + self.clearance)[0]
        return np.minimum(distances - self.clearance, reach)


class Room:
    """Beads keep off free edges, creases, tight bends, supports, joined parts and the regions that forbid them.

    They do cross a plane of symmetry, beyond which the sheet goes on.
    """

    def __init__(self, fe_model: FEModel, symmetry: Symmetry) -> None:
        table, mesh = fe_model.study.beads, fe_model.mesh
        assert table and table.width and isinstance(table.height, float)
        self.sides, self.images = _SIDES[table.side], symmetry.group()
        skin = Skin(mesh, fe_model.geometry.corner_normals(), ~fe_model.regions.never)
        normals = unit_vectors(fe_model.grid.scatter(skin.normals))
        self.draw = None if table.draw is None else _towards_top(np.array(table.draw), skin)
        self.directions = normals if self.draw is None else np.tile(self.draw, (len(normals), 1))

        curvatures = np.maximum(skin.concave_curvature(1), skin.concave_curvature(-1))
        slopes = self._slopes(skin)
        is_open = skin.allowed & (curvatures * max(table.height, table.width / 2) <= _TIGHTEST_BEND)
        is_open &= (slopes <= np.radians(_STEEPEST_SHEET)) & ~_is_covered(
            skin, max(table.height / 1.5, table.width / 4)
        )
        for image in self.images[1:] if symmetry.imposed else ():
            is_open = is_open & is_open[KDTree(skin.centres).query(image(skin.centres))[1]]
        if not is_open.any():
            raise _no_room()

        if self.draw is None:
            # On the hollow side of a curved sheet, a wall's top is nearer to its foot.
            run = table.height / np.tan(table.steepest_wall) / (1 - table.height * curvatures[is_open].max())
        else:
            # Where the sheet slopes, the wall that faces downhill leans over its foot.
            lean = min(slopes[is_open].max(), table.steepest_wall)
            run = table.height * np.cos(table.steepest_wall - lean) / np.sin(table.steepest_wall)
        thickness, curvature = float(fe_model.regions.thickness[is_open].max()), float(curvatures[is_open].max())
        sizes = BeadSizes.of(table.height, table.width, float(run), table.min_gap or 0.0, thickness, curvature)
        self.sizes, self.area = sizes, float(skin.areas[is_open].sum())
        self.reach = 4 * sizes.bead_radius + 2 * sizes.land_radius  # beyond which no distance matters

        crossed = self._crossed_planes(fe_model, normals)
        self.mirrors = [Isometry.mirror(mesh.nodes[nodes[0]], normal) for nodes, normal in crossed]
        kept = self._kept_points(fe_model, skin, is_open, [nodes for nodes, _ in crossed])
        margins = _EDGE_MARGIN * sizes.land, _REGION_MARGIN * sizes.land, sizes.land / 2
        self._obstacles = [Obstacle(points, sizes.run / 2 + margin) for points, margin in zip(kept, margins)]
        self.at_nodes = np.min([obstacle.room(mesh.nodes, self.reach) for obstacle in self._obstacles], axis=0)
        self.at_nodes[mesh.elements[~is_open]] = -self.reach
        if self.at_nodes.max() < sizes.bead_radius:
            raise _no_room()

    def at(self, points: Array) -> Array:
        """Returns how far a drawn outline may reach from each point, if not far. It does not tell a region's inside."""
        reach = self.sizes.bead_radius + self.sizes.width / 2
        return np.min([obstacle.room(points, reach) for obstacle in self._obstacles], axis=0)

    def beyond_feet(self, outline: BeadOutline) -> Array:
        """Returns how far each point of a wall's foot may move outwards, if not far."""
        return self.at(outline.at_depth((self.sizes.run - outline.runs) / 2))

    def with_images(self, points: Array) -> Array:
        """Returns the points with their images under the design's symmetry."""
        return np.vstack([image(points) for image in self.images])

    def _slopes(self, skin: Skin) -> Array:
        """Returns each element's largest angle between the normal and the way in which beads rise."""
        if self.draw is None:
            return np.zeros(len(skin.areas))
        slopes = np.arccos(np.clip(skin.normals @ self.draw, -1, 1)).max(axis=1)
        if slopes.min() > np.radians(_STEEPEST_SHEET):
            raise SettingError(
                "stiffeners.draw",
                f"no part of the sheet faces this way: its normal is at least {np.degrees(slopes.min()):.0f}° off, and "
                f"beads need {_STEEPEST_SHEET}° or less. Give the press's direction, or leave it out for the normal.",
            )
        return slopes

    def _crossed_planes(self, fe_model: FEModel, normals: Array) -> list[tuple[Indices, Array]]:
        """Returns the nodes and the normal of each plane of symmetry at which the whole sheet has no crease."""
        return [
            (nodes, normal)
            for nodes, normal in fe_model.conditions.sliding
            if len(nodes) and np.abs(np.vstack([normals[nodes], self.directions[nodes]]) @ normal).max() < _SQUARE
        ]

    def _kept_points(self, fe_model: FEModel, skin: Skin, is_open: Mask, on_planes: list[Indices]) -> list[KDTree]:
        """Returns the points along edges, those around regions, and those that need land all round."""
        nodes, conditions = fe_model.mesh.nodes, fe_model.conditions
        borders = fe_model.grid.free_sides()
        for own in on_planes:
            borders = borders[~np.isin(borders, own).all(axis=1)]
        partly_open = skin.side_pairs[is_open[skin.side_pairs // 4].sum(axis=1) == 1]
        is_joint = np.ptp(skin.mesh.face[partly_open // 4], axis=1) > 0
        is_smooth = np.isin(np.arange(len(skin.sides)), skin.smooth_pairs)
        has_partners = np.bincount(skin.side_pairs.ravel(), minlength=len(skin.sides))
        creases = skin.sides[(has_partners > 1) | ((has_partners == 1) & ~is_smooth)]

        is_joined = conditions.supported_nodes.copy()
        for own, _ in conditions.sliding:
            is_joined[own] = False
        is_held = conditions.held_nodes | is_joined | fe_model.regions.held
        all_sides = fe_model.grid.sides[0]
        held_sides = all_sides[is_held[all_sides].all(axis=1)]
        edges = _points_along(nodes[np.vstack([borders, skin.sides[partly_open[is_joint, 0]]])])
        regions = _points_along(nodes[skin.sides[partly_open[~is_joint, 0]]])
        lands = np.vstack([nodes[is_held], _points_along(nodes[np.vstack([creases, held_sides])])])
        return [KDTree(self.with_images(points)) for points in (edges, regions, lands)]


def _points_along(sides: Array) -> Array:
    """`sides` has the shape (sides, 2, 3)."""
    return np.linspace(sides[:, 0], sides[:, 1], _POINTS_PER_SIDE).reshape(-1, 3)


def _towards_top(draw: Array, skin: Skin) -> Array:
    """A press moves along a line, and `side` tells on which side of the sheet the beads stand."""
    facing = np.average(skin.normals.mean(axis=1) @ unit_vectors(draw), weights=skin.areas)
    return unit_vectors(draw) * (-1 if facing < -1e-3 else 1)


def _is_covered(skin: Skin, distance: float) -> Mask:
    """Tells for each element whether another part of the sheet lies within twice this distance above or below it."""
    is_covered = np.zeros(len(skin.areas), dtype=bool)
    for side in (1, -1):
        probes = skin.centres + side * distance * unit_vectors(skin.normals.sum(axis=1))
        is_covered |= np.linalg.norm(skin.locator.project(probes) - probes, axis=1) < _NEARER * distance
    return is_covered


def _no_room() -> SettingError:
    return SettingError(
        "stiffeners.width",
        "the sheet has no room for a bead of this width and height. Beads keep off edges, creases, tight bends, "
        "supports and regions without stiffeners. Give smaller sizes, in geometry.unit, or free more of the sheet.",
    )
