"""Writes the padded shell as triangles: STL for printers and meshers, glTF for viewers."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import trimesh
from scipy.optimize import brentq
from trimesh.visual import TextureVisuals
from trimesh.visual.material import PBRMaterial

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.parts import CORE_COLOUR, Colour, Layers, file_unit, layer_colour, side_of, tidy_layers
from ribvault.cad.mesh.data import Mesh, only_elements
from ribvault.cad.units import MILLIMETRES
from ribvault.stiffeners.pads.solids.level_set import LevelField
from ribvault.stiffeners.pads.solids.thick_mesh import Facets, mesh_facets

Body = tuple[Array, Indices]  # points and triangles

_SINK = 0.004  # of a pad's thickness, into the core: programs that merge equal points then still find closed bodies
_FAR = 20  # times the size: beyond it, single precision loses a millionth of that
_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])


def write_faceted(
    model: Model,
    mesh: Mesh,
    level: Array | None,
    area: float,
    layers: Layers,
    core: Array,
    stl_path: Path,
    gltf_path: Path,
    further: Mapping[str, tuple[Body, Colour]] | None = None,
    middles: Array | None = None,
) -> None:
    """`core` is each element's thickness, or 0. The pads are given as for `write_pads`, with no `level` for none.

    A core with steps comes with `middles`, the height of each element's middle above the mesh.
    """
    parts = {}
    if middles is not None:
        parts["core"] = _stepped_core(model, mesh, core, middles), CORE_COLOUR
    elif (cored := core > 0).any():
        parts["core"] = _core(model, only_elements(mesh, cored), core[cored]), CORE_COLOUR
    if level is not None and area > 0:
        parts |= _pads(model, mesh, level, area, tidy_layers(layers), core)
    parts |= further or {}
    if not parts:
        return
    millimetres = MILLIMETRES[model.unit]
    points, triangles = _together([body for body, _ in parts.values()])
    whole = trimesh.Trimesh(points * millimetres / MILLIMETRES[file_unit(model)], triangles, process=False)
    stl_path.write_bytes(_stl(whole))

    # glTF's points have single precision, but its placements double: a model far from the origin keeps its detail.
    to_metres, centre, scene = _Y_UP * millimetres / 1000, points.mean(axis=0), trimesh.Scene()
    placement = trimesh.transformations.translation_matrix(centre @ to_metres)
    for name, ((points, triangles), colour) in parts.items():
        paint = PBRMaterial(name, baseColorFactor=[*colour, 1.0], metallicFactor=0.1, roughnessFactor=0.6)
        visual = TextureVisuals(material=paint)
        part = trimesh.Trimesh((points - centre) @ to_metres, triangles, visual=visual, process=False)
        scene.add_geometry(part, node_name=name, geom_name=name, transform=placement)
    gltf_path.write_bytes(trimesh.exchange.gltf.export_glb(scene, include_normals=False))


def _stl(body: trimesh.Trimesh) -> bytes:
    """Binary STL has single precision, which crumples a model far from the origin. Text keeps every digit."""
    if np.abs(body.bounds).max() < _FAR * body.scale:
        return trimesh.exchange.stl.export_stl(body)
    return trimesh.exchange.stl.export_stl_ascii(body).encode()


def _core(model: Model, mesh: Mesh, core: Array) -> Body:
    """Thickness steps between faces, and varies smoothly within one."""
    kinds = np.unique(_face_means(mesh, core, np.ones(len(core))).astype(np.float32), return_inverse=True)[1]
    facets, _ = mesh_facets(model, mesh, kinds, core[:, None] / 2)
    return facets.slab(-facets.heights[:, 0], facets.heights[:, 0])


def _stepped_core(model: Model, mesh: Mesh, core: Array, middles: Array) -> Body:
    """Returns a closed body for each stretch of one thickness."""
    heights = middles[:, None] + np.outer(core, [-0.5, 0.5])
    facets, _ = mesh_facets(model, mesh, np.unique(heights, axis=0, return_inverse=True)[1].ravel(), heights)
    return facets.slab(*facets.heights.T)


def _pads(
    model: Model, mesh: Mesh, level: Array, area: float, layers: Layers, core: Array
) -> dict[str, tuple[Body, Colour]]:
    padded = np.array([bool(own) for own in layers])[mesh.face]
    if not padded.any():
        return {}
    mesh, core = only_elements(mesh, padded), core[padded]
    field = LevelField(mesh, level)
    distinct = list(dict.fromkeys(layer for own in layers for layer in own))
    stacks = list(dict.fromkeys(layers))
    kinds = np.array([stacks.index(own) for own in layers])[mesh.face]
    # Layers are given for a whole face. Where its core is thicker or thinner than under its pads, they ride on it.
    under_pads = field.areas * ((level[mesh.elements].mean(axis=1) > field.level_for(area)) + 1e-9)
    rise = (core > 0) * (core - _face_means(mesh, core, under_pads)) / 2
    facets, nodes = mesh_facets(model, mesh, kinds, np.c_[rise, kinds])
    footprints = _covering(facets, nodes, field, area)
    kind = footprints.heights[footprints.triangles[:, 0], 1].round()

    bodies: dict[str, list[Body]] = {}
    colours = {}
    for layer in distinct:
        on_layer = np.isin(kind, [k for k, stack in enumerate(stacks) if layer in stack])
        if on_layer.any():
            part = footprints.only(on_layer)
            low, high = layer
            outwards, sink = np.sign(low + high), _SINK * (high - low)
            shift = outwards * (part.heights[:, 0] - sink)
            name = f"ribs, {side_of(layer)}"
            bodies.setdefault(name, []).append(part.slab(low + shift, high + shift))
            colours[name] = layer_colour(layer)
    return {name: (_together(bodies[name]), colours[name]) for name in bodies}


def _covering(facets: Facets, nodes: Indices, field: LevelField, area: float) -> Facets:
    """Returns the part in which the field is highest, with the given area."""
    values = field.values[nodes]
    if area >= (1 - 1e-6) * field.areas.sum() or np.ptp(values) == 0:
        return facets.only(np.full(len(facets.triangles), np.ptp(values) > 0 or values[0] > 0))
    lowest = np.nextafter(values.min(), -np.inf)
    level = brentq(lambda level: facets.where_positive(values - level).area() - area, lowest, values.max(), disp=False)
    without_specks = np.where(field.inside(level)[0][nodes], 1, -1) * np.maximum(np.abs(values - level), 1e-300)
    return facets.where_positive(without_specks)


def _face_means(mesh: Mesh, values: Array, weights: Array) -> Array:
    """Returns, for each element, the mean over its face."""
    return np.bincount(mesh.face, values * weights)[mesh.face] / np.bincount(mesh.face, weights)[mesh.face]


def _together(bodies: list[Body]) -> Body:
    starts = np.cumsum([0, *(len(points) for points, _ in bodies)])
    triangles = [triangles + start for (_, triangles), start in zip(bodies, starts)]
    return np.vstack([points for points, _ in bodies]), np.vstack(triangles)
