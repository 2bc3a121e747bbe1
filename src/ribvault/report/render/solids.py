"""A design as bodies of their true thickness, with the pads cut along the smooth outline that is exported."""

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.report.render.display_mesh import DisplayMesh, area_normals
from ribvault.stiffeners.pads.outline import Outline
from ribvault.stiffeners.pads.solids.level_set import LevelField
from ribvault.stiffeners.pads.solids.thick_mesh import Facets

# Past this many elements the bodies would swamp a page, and the mesh's steps are too small to see.
MOST_ELEMENTS = 40_000

Body = tuple[Array, Indices]  # points, and triangles that face outwards


def solid_mesh(state: AnalysedDesign, stiffened: Mask, outline: Outline | None) -> tuple[DisplayMesh, Array] | None:
    """Returns the bodies' faces, with 1 for each that is a stiffener's. `stiffened` marks the stiffeners' elements."""
    mesh, wall = state.fe_model.mesh, state.wall
    if len((outline.mesh if outline else mesh).elements) > MOST_ELEMENTS:
        return None
    if outline:
        skin, stiffeners = _skin_and_pads(state, outline)
    else:
        heights = np.column_stack([wall.centre - wall.thickness / 2, wall.centre + wall.thickness / 2])
        heights += 0.0 if wall.offset is None else wall.offset[:, None]
        present = wall.void_interpolation > 0.5
        skin, stiffeners = (
            [_slab(_sheets(state.nodes, mesh.elements[own], mesh.face[own], heights[own])[0])] if own.any() else []
            for own in (present & ~stiffened, present & stiffened)
        )
    bodies = [*skin, *stiffeners]
    if not any(len(triangles) for _, triangles in bodies):
        return None
    starts = np.cumsum([0, *(len(points) for points, _ in bodies)])
    triangles = np.vstack([own + start for (_, own), start in zip(bodies, starts)])
    solid = DisplayMesh.whole(np.vstack([points for points, _ in bodies]), triangles[:, [0, 1, 2, 0]], is_solid=True)
    return solid, (triangles[:, 0] >= starts[len(skin)]).astype(float)


def _skin_and_pads(state: AnalysedDesign, outline: Outline) -> tuple[list[Body], list[Body]]:
    mesh, wall = outline.mesh, state.wall
    core = np.repeat(wall.core, len(mesh.elements) // len(wall.core))  # the outline's mesh may be a subdivision
    heights = np.column_stack([-core / 2, core / 2])
    cored = core > 0
    skin = (
        [_slab(_sheets(mesh.nodes, mesh.elements[cored], mesh.face[cored], heights[cored])[0])] if cored.any() else []
    )
    area = float(state.density @ state.structure.areas)
    if area == 0:
        return skin, []
    sheets, nodes = _sheets(mesh.nodes, mesh.elements, 2 * mesh.face + cored, heights)
    if outline.exact:
        sheets = sheets.where_positive(outline.level[nodes])
    elif not state.density.all():
        field = LevelField(mesh, outline.level)
        level = field.level_for(area)
        sign = np.where(field.inside(level)[0], 1, -1)  # as in the export, specks are dropped
        sheets = sheets.where_positive((sign * np.maximum(np.abs(outline.level - level), 1e-300))[nodes])
    bottom, top = sheets.heights.T
    thickness = float(wall.pad.max())
    pads = [
        sheets.slab(top, top + thickness) if side > 0 else sheets.slab(bottom - thickness, bottom)
        for side in wall.sides
    ]
    return skin, pads


def _slab(sheets: Facets) -> Body:
    return sheets.slab(*sheets.heights.T)


def _sheets(nodes: Array, elements: Indices, sheet: Indices, heights: Array) -> tuple[Facets, Indices]:
    """Triangles in which each sheet has points of its own, and the node at each point.

    A point gets the mean normal and the mean `heights`, (elements, 2), of the elements around it.
    """
    keys, point = np.unique(sheet[:, None] * len(nodes) + elements, return_inverse=True)
    point = point.reshape(elements.shape)
    per_element = np.column_stack([unit_vectors(area_normals(nodes[elements])), heights])
    sums = np.column_stack([np.bincount(point.ravel(), np.repeat(column, 4)) for column in per_element.T])
    means = sums / np.bincount(point.ravel())[:, None]
    is_quadrilateral = elements[:, 0] != elements[:, 3]
    triangles = np.vstack([point[:, :3], point[is_quadrilateral][:, [0, 2, 3]]])
    node_of_point = keys % len(nodes)
    return Facets(nodes[node_of_point], unit_vectors(means[:, :3]), means[:, 3:], triangles), node_of_point
