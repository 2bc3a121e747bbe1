"""One mesh of the skin, ready to be cut along any layout."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.geometry.projection import project
from ribvault.cad.mesh.data import Mesh
from ribvault.cad.messages import place_of
from ribvault.stiffeners.ribs.layout.orientation import reversed_elements, turned_over
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Profile, Rib
from ribvault.stiffeners.ribs.layout.skin import Skin
from ribvault.stiffeners.ribs.layout.spacing import junctions_merged, near_misses_closed
from ribvault.stiffeners.ribs.meshing.imprint import imprint
from ribvault.stiffeners.ribs.meshing.rib_mesh import RibMesh
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.drawn import HIGHEST_IN_RADII, concave_radii
from ribvault.stiffeners.ribs.model.held_ends import HeldEnds
from ribvault.study.config.schema import Study
from ribvault.study.errors import SettingError
from ribvault.study.model.geometry import Geometry
from ribvault.study.model.regions import place_regions
from ribvault.study.model.selection import Selection

_MOST_ROWS = 6  # of elements in a web


class Carrier:
    def __init__(self, study: Study, model: Model, geometry: Geometry, profile: Profile) -> None:
        self.study, self.model, self.geometry, self.profile = study, model, geometry, profile
        regions = place_regions(study, geometry)
        self.wanted = ~regions.never
        whole = Skin(geometry.mesh, geometry.corner_normals(), self.wanted)
        self.is_reversed = reversed_elements(whole)
        whole = _facing_one_way(whole, self.is_reversed, geometry.given.details.offset if geometry.given else None)
        _check_offsets(whole, regions.thickness)
        self.held_ends = HeldEnds(study, geometry, regions, whole)
        self.radii = concave_radii(whole, profile)
        self.skin = replace(whole, allowed=self.wanted & (profile.height[1] <= HIGHEST_IN_RADII * self.radii))
        self.selections = {key: geometry.select(selector, key) for key, selector in study.selectors()}

    def selected(self, *tables: str) -> list[Selection]:
        return [found for key, found in self.selections.items() if key.partition(".")[0] in tables]

    @cached_property
    def _held_sides(self) -> Indices:
        """(sides, 2) that a support holds."""
        held = [np.zeros((0, 2), dtype=int), *(found.sides for found in self.selected("supports"))]
        if given := self.geometry.given:
            sides = self.skin.sides
            is_held = np.logical_or.reduce([given.fixed, *given.also_fixed.values()])[:, :3].any(axis=1)
            held.append(sides[is_held[sides].all(axis=1) & (sides[:, 0] != sides[:, 1])])
        return np.vstack(held)

    @cached_property
    def _kept_lines(self) -> Indices:
        """(sides, 2): the lines that the study selects, and the borders of its regions."""
        skin = self.skin
        lines = [self._held_sides if self.geometry.given else np.zeros((0, 2), dtype=int)]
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
        """The free edges, the creases and the joints."""
        return self.skin.lines_of(self.skin.structural_sides)

    @cached_property
    def free_edges(self) -> list[Polyline]:
        """Those that no support holds, and that may carry a rib."""
        skin, count = self.skin, len(self.skin.mesh.nodes)
        sides = np.sort(skin.sides[skin.is_free & np.repeat(skin.allowed, 4)], axis=1)
        return skin.lines_of(sides[~np.isin(sides @ [count, 1], np.sort(self._held_sides, axis=1) @ [count, 1])])

    def rib_mesh(self, ribs: list[Rib], freedom: Freedom, least_rows: int, slack: float) -> RibMesh:
        """`slack` is how far the paths may be off this mesh, as they come from another."""
        skin, profile = self.skin, self.profile
        if slack:
            ribs = near_misses_closed(ribs, slack, slack / 2)
            widest = max(max(rib.thickness, rib.flange_width / 2) for rib in ribs)
            ribs = junctions_merged(ribs, np.clip(widest, slack, 2 * slack), skin.mesh.nodes[self._kept_points])
        ribs = [replace(rib, path=self._fitted(rib.path, 0.0 if rib.drawn else slack)) for rib in ribs]
        settle = self._settle if self.model.faces else None
        # Any node of a deck may have a load or a part on it, so none of them moves.
        pinned = np.arange(len(skin.mesh.nodes)) if self.geometry.given else self._kept_points
        cut = imprint(skin, [rib.path for rib in ribs], self._kept_lines, pinned, settle)

        anchors = np.zeros(len(cut.skin.mesh.nodes), dtype=bool)
        anchors[cut.skin.structural_sides] = True
        anchors[cut.sides_from(self._held_sides)] = True
        for found in self.selected("supports"):
            anchors[found.nodes] = True
        highest = max(float(rib.heights.max()) for rib in ribs)
        rows = int(np.clip(round(highest / skin.element_size), least_rows, _MOST_ROWS))
        return RibMesh(cut, ribs, profile, freedom, anchors, rows)

    def _fitted(self, path: Polyline, slack: float) -> Polyline:
        """On this mesh, and with what lies near a border on that border: the ends, or all of a rib along an edge."""
        points = self.skin.locator.project(path.divided(self.skin.element_size).points)
        nearest, distances = points.copy(), np.full(len(points), slack)
        for border in self.borders if slack else ():
            arcs, own = border.closest(points)
            nearest[own < distances], distances = border.at(arcs[own < distances]), np.minimum(distances, own)
        near = distances < slack
        if not near.all():
            near[1:-1] = False
        return Polyline.through(np.where(near[:, None], nearest, points))

    def _settle(self, mesh: Mesh, moved: Mask) -> tuple[Mesh, Array]:
        """Puts the moved nodes on the NURBS faces."""
        nodes, uv = mesh.nodes.copy(), mesh.uv.copy()
        for index in np.unique(mesh.face[moved[mesh.elements].any(axis=1)]):
            corners, surface = moved[mesh.elements] & (mesh.face == index)[:, None], self.model.faces[index].surface
            # A node on a seam or a pole has several parameters; any other needs to be projected only once.
            cells = np.round((uv[corners] - surface.domain[0]) / np.ptp(surface.domain, axis=0) * 20)
            keys = np.c_[mesh.elements[corners], cells]
            _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
            own_nodes = mesh.elements[corners][first]
            found = project(surface, mesh.nodes[own_nodes], uv[corners][first])
            uv[corners], nodes[own_nodes] = found[which.ravel()], surface.evaluate(found)
        settled = replace(mesh, nodes=nodes, uv=uv)
        on_faces = self.geometry.on_mesh(settled)
        assert on_faces
        return settled, on_faces.corner_normals()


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
