"""One mesh of the skin, ready to be cut along any layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.messages import place_of
from ribvault.stiffeners.ribs.errors import LayoutError
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.mould import MouldedSkin
from ribvault.stiffeners.ribs.layout.orientation import reversed_elements, turned_over
from ribvault.stiffeners.ribs.layout.planes import ShapedSkin
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.layout.wall_joints import WallJoint, joined_to_walls
from ribvault.stiffeners.ribs.layout.walls import WallsAcrossRibs
from ribvault.stiffeners.ribs.meshing.imprint import Imprint, imprint
from ribvault.stiffeners.ribs.meshing.rib_mesh import RibMesh
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.drawn import HIGHEST_IN_RADII, concave_radii
from ribvault.stiffeners.ribs.model.held_ends import HeldEnds
from ribvault.stiffeners.ribs.processes.process import Footing
from ribvault.stiffeners.ribs.profile import Profile
from ribvault.study.config.schema import Study
from ribvault.study.errors import SettingError
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.regions import place_regions
from ribvault.study.model.selection import Selection

_MOST_ROWS = 6  # of elements in a web


class SkinMesh:
    def __init__(self, study: Study, geometry: Geometry, profile: Profile) -> None:
        self.study, self.geometry, self.profile = study, geometry, profile
        regions = place_regions(study, geometry)
        self.wanted = ~regions.never
        whole = Skin(geometry.mesh, geometry.corner_normals(), self.wanted)
        self.is_reversed = reversed_elements(whole)
        whole = _facing_one_way(whole, self.is_reversed, geometry.wall_offsets)
        _check_offsets(whole, regions.thickness)
        self.held_ends = HeldEnds(study, geometry, regions, whole)
        self.radii = concave_radii(whole, profile)
        mould = profile.process.mould
        self.moulded = MouldedSkin(whole, regions.thickness, profile.sides, mould, profile.height[1]) if mould else None
        fits = self.moulded.is_floor if self.moulded else profile.needed_height <= HIGHEST_IN_RADII * self.radii
        self.walls = self.moulded or WallsAcrossRibs(whole, regions.thickness, profile.sides, is_tight=~fits)
        self.skin = replace(whole, allowed=self.wanted & fits)
        self.selections = {key: geometry.select(selector, key) for key, selector in study.selectors()}

    def selected(self, *tables: str) -> list[Selection]:
        return [found for key, found in self.selections.items() if key.partition(".")[0] in tables]

    @cached_property
    def _given_held_sides(self) -> Indices:
        sides, nothing = self.skin.sides, np.zeros((len(self.skin.mesh.nodes), 6), dtype=bool)
        is_held = np.logical_or.reduce([nothing, *self.geometry.given_supports])[:, :3].any(axis=1)
        return sides[is_held[sides].all(axis=1) & (sides[:, 0] != sides[:, 1])]

    @cached_property
    def _held_sides(self) -> Indices:
        """Returns the sides (sides, 2) that a support holds."""
        return np.vstack([self._given_held_sides, *(found.sides for found in self.selected("supports"))])

    @cached_property
    def _kept_lines(self) -> Indices:
        """Returns the sides (sides, 2) on the lines that the study selects, and on the borders of its regions."""
        skin, lines = self.skin, [self._given_held_sides]
        for found in self.selections.values():
            inside = np.isin(skin.side_pairs // 4, found.elements)
            lines.append(
                found.sides if found.kind == "line" else skin.sides[skin.side_pairs[inside.sum(axis=1) == 1, 0]]
            )
        return np.vstack(lines)

    @cached_property
    def _kept_points(self) -> Indices:
        points = [found.nodes for found in self.selections.values() if found.kind == "point"]
        return np.concatenate([np.zeros(0, dtype=int), *points])

    @cached_property
    def borders(self) -> list[Polyline]:
        """Returns the free edges, the creases, the joints, and the feet of fillets that ribs cannot follow."""
        fillets = self.skin.lines_of(self.walls.fillet_sides) if isinstance(self.walls, WallsAcrossRibs) else []
        return [*self.skin.lines_of(self.skin.structural_sides), *fillets]

    @cached_property
    def free_edges(self) -> list[Polyline]:
        """Returns those that no support holds, and that may carry a rib."""
        skin, count = self.skin, len(self.skin.mesh.nodes)
        sides = np.sort(skin.sides[skin.is_free & np.repeat(skin.allowed, 4)], axis=1)
        return skin.lines_of(sides[~np.isin(sides @ [count, 1], np.sort(self._held_sides, axis=1) @ [count, 1])])

    def footing(self, nodes: Array) -> Footing:
        """`nodes` are this mesh's, in the design's shape."""
        fixed_points = self.skin.mesh.nodes[self._kept_points]
        return Footing(
            self.skin, self.borders, fixed_points, self.profile.gap, ShapedSkin(self.skin, nodes), self.moulded
        )

    def cut(self, layout: Layout, nodes: Array, slack: float, least_rows: int) -> "Cutout":
        """`slack` is how far the paths may be off this mesh, as they come from another."""
        skin, profile = self.skin, self.profile
        ribs = profile.process.fitted(layout, self.footing(nodes), slack)
        pinned = np.union1d(self.geometry.fixed_nodes, self._kept_points)
        if not ribs:
            raise LayoutError("no rib is left on this mesh")
        ribs, joints = joined_to_walls(ribs, self.walls, nodes, slack)
        lines = Layout([*ribs, *(replace(ribs[0], path=joint.path) for joint in joints)])
        cut = imprint(skin, lines, self._kept_lines, pinned, self.geometry.project)
        anchors = np.zeros(len(cut.skin.mesh.nodes), dtype=bool)
        anchors[cut.skin.structural_sides] = True
        anchors[cut.sides_from(self._held_sides)] = True
        for found in self.selected("supports"):
            anchors[found.nodes] = True
        return Cutout(self, cut, ribs, anchors, least_rows, joints)


@dataclass(frozen=True, eq=False)
class Cutout:
    """A mesh of the skin that has been cut along a layout. It serves for any sizes of those ribs."""

    skin_mesh: SkinMesh
    imprint: Imprint
    layout: Layout
    anchors: Mask  # the nodes at which a rib may end at full height
    least_rows: int  # of elements in a web
    wall_joints: Sequence[WallJoint] = ()

    def resized(self, layout: Layout) -> "Cutout":
        ribs = (replace(new, path=old.path, plane=old.plane) for new, old in zip(layout, self.layout))
        return replace(self, layout=Layout(ribs))

    def rib_mesh(self, freedom: Freedom) -> RibMesh:
        highest = max(float(rib.heights.max()) for rib in self.layout)
        rows = int(np.clip(round(highest / self.skin_mesh.skin.element_size), self.least_rows, _MOST_ROWS))
        return RibMesh(self.imprint, self.layout, self.skin_mesh.profile, freedom, self.anchors, rows, self.wall_joints)


def _facing_one_way(skin: Skin, is_reversed: Mask, offsets: Array | None) -> Skin:
    mesh, signs = skin.mesh, np.where(is_reversed, -1.0, 1.0)
    elements, uv, normals = (
        turned_over(own, mesh.elements, is_reversed) for own in (mesh.elements, mesh.uv, skin.normals)
    )
    offsets = None if offsets is None else signs * offsets
    return Skin(replace(mesh, elements=elements, uv=uv), signs[:, None, None] * normals, skin.allowed, offsets)


def _check_offsets(skin: Skin, thickness: Array) -> None:
    """A web starts at the nodes, so those must lie in the wall or next to it."""
    if skin.offsets is None or not (too_far := skin.allowed & (np.abs(skin.offsets) > thickness)).any():
        return
    raise SettingError(
        "stiffeners",
        f"near {place_of(skin.centres[np.argmax(too_far)], 4)} the deck's wall is offset from its grid points by more "
        "than its thickness, so no rib can be joined to it. Move those grid points into the wall, or keep the ribs "
        'away with a region that has stiffeners = "never".',
    )
