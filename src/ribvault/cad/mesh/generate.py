"""Meshes a model with quadrilaterals: grids where they are asked for or good, and free meshes elsewhere."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.measure import face_area
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.constraints import FaceRequest, face_requests
from ribvault.cad.mesh.data import Imprints, Mesh, element_areas
from ribvault.cad.mesh.edge_numbers import listed_sides, missing_ends, renumbered
from ribvault.cad.mesh.merge_nodes import NodeMerger
from ribvault.cad.mesh.patches import collapsed_spans, patches
from ribvault.cad.mesh.plan import Plan, UnmeshableFaceError
from ribvault.cad.mesh.size_field import LocalSizes
from ribvault.cad.mesh.structured import grid_by_divisions
from ribvault.cad.topology.edges import Side, Topology, topology

AREA_ERROR = 0.01  # the most that flat elements may miss of the model's area
REFINEMENTS = 2


def mesh_model(
    model: Model,
    size: float | None,
    divisions: tuple[int, int] | None,
    imprints: Imprints,
    whole: Model | None = None,
    local: LocalSizes | None = None,
) -> Mesh:
    """Meshes a model. Give either the element size, in the model's unit, or the divisions along u and v.

    `model` is what `joined` made of `whole`, whose edge numbers the mesh takes.
    """
    if (size is None) == (divisions is None):
        raise CadError("Give either mesh.size or mesh.divisions.")
    if not (0 < size < math.inf if size is not None else divisions and min(divisions) >= 1):
        raise CadError("mesh.size and mesh.divisions must be positive.")
    if divisions and len(model.faces) > 1:
        raise CadError(
            f"mesh.divisions is for one face, and the model has {len(model.faces)} faces. Give mesh.size instead."
        )
    layout = topology(model)
    for index, cover in layout.redundant.items():
        fault = "has no area" if cover is None else f"lies on face {model.numbers[cover]}"
        raise CadError(f"Face {model.numbers[index]} {fault}. Leave it out, or check it in the CAD system.")
    if size is None:
        assert divisions is not None
        listed = _listed(model, layout, whole)
        (request,) = face_requests(model, layout, imprints, missing_ends(model, layout, listed), LocalSizes())
        mesh = _by_divisions(request, layout, divisions)
        return renumbered(mesh, layout, listed) if listed else mesh

    local = local or LocalSizes()
    split = {index for index, face in enumerate(model.faces) if collapsed_spans(face.surface).any()}
    while True:  # each round splits one more face, or ends
        try:
            if split:
                return _in_patches(model, split, size, imprints, whole or model, local)
            return _in_whole_faces(model, size, imprints, whole, local)
        except UnmeshableFaceError as error:
            index = model.numbers.index(error.number)
            if index in split or len(patches(model.faces[index])) < 2:
                raise
            split.add(index)


def _listed(model: Model, layout: Topology, whole: Model | None) -> dict[int, list[Side]]:
    """Returns the sides that `inspect` lists for each face; none if the model's own edge numbers are those."""
    return listed_sides(model, whole) if whole and topology(whole) is not layout else {}


def _in_whole_faces(model: Model, size: float, imprints: Imprints, whole: Model | None, local: LocalSizes) -> Mesh:
    layout = topology(model)
    listed = _listed(model, layout, whole)
    requests = face_requests(model, layout, imprints, missing_ends(model, layout, listed), local)
    mesh = _by_size(model, layout, requests, np.array([local.faces.get(k, size) for k in range(len(requests))]))
    return renumbered(mesh, layout, listed) if listed else mesh


def _in_patches(
    model: Model, split: set[int], size: float, imprints: Imprints, whole: Model, local: LocalSizes
) -> Mesh:
    """Meshes the smooth patches of the faces with the indices `split` as faces of their own."""
    layout = topology(model)
    parts = [
        (index, replace(part, number=number))
        for index, (face, number) in enumerate(zip(model.faces, model.numbers))
        for part in (patches(face) if index in split else [face])
    ]
    finer = replace(model, faces=tuple(part for _, part in parts), tolerance=layout.tolerance)
    parts = [part for position, part in enumerate(parts) if position not in topology(finer).redundant]
    origins = [index for index, _ in parts]
    finer = replace(finer, faces=tuple(part for _, part in parts))
    mesh = _in_whole_faces(finer, size, imprints, whole, local.for_parts(origins))
    corners = KDTree(mesh.nodes).query(layout.corners)[1].astype(np.int64)
    return replace(mesh, face=np.array(origins)[mesh.face], corners=corners)


def _by_size(model: Model, layout: Topology, requests: list[FaceRequest], sizes: Array) -> Mesh:
    """Meshes by size. Where that is too coarse to keep the model's area, the faces to blame get a smaller one."""
    areas = np.array([face_area(face) for face in model.faces])
    mesh = Plan(model, layout, requests, sizes.tolist()).mesh()
    for _ in range(REFINEMENTS):
        errors = _face_areas(mesh, len(areas)) - areas
        if abs(errors.sum()) <= AREA_ERROR * areas.sum():
            break
        # The error goes with the square of the size. Aiming low leaves room for rounding the counts.
        excess = np.abs(errors) / areas / (0.6 * AREA_ERROR)
        actual = np.minimum(sizes, np.sqrt(areas / np.bincount(mesh.face, minlength=len(areas)).clip(1)))
        sizes = np.where(excess > 1, actual / np.sqrt(excess.clip(1, 4)), sizes)
        try:
            finer = Plan(model, layout, requests, sizes.tolist()).mesh()
        except UnmeshableFaceError:  # smaller elements have met a wrinkle that the larger ones bridged
            break
        if abs(_face_areas(finer, len(areas)).sum() - areas.sum()) > 0.9 * abs(errors.sum()):
            break  # the error is that of closed gaps
        mesh = finer
    return mesh


def _face_areas(mesh: Mesh, faces: int) -> Array:
    return np.bincount(mesh.face, element_areas(mesh), faces).astype(float)


def _by_divisions(request: FaceRequest, layout: Topology, divisions: tuple[int, int]) -> Mesh:
    merger = NodeMerger((request.face,), [grid_by_divisions(request, divisions)], layout)
    if merger.faults:
        raise CadError(f"{merger.faults[0]} Raise mesh.divisions, or give mesh.size instead.")
    return merger.mesh()
