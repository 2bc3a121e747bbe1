"""Handles shells that have no core in some places. There the pads are all the material, with holes between."""

from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.model import Face, Model
from ribvault.cad.mesh.data import Mesh, element_areas, only_elements
from ribvault.stiffeners.pads.solids.footprints import pad_footprints
from ribvault.stiffeners.pads.solids.level_set import LevelField, covered_areas

_FAR = 1e3  # of a field's range: next to a node with such a value, an outline hugs the other node


@dataclass(frozen=True, eq=False)
class Padded:
    """Holds a design as the exporters take it."""

    model: Model
    mesh: Mesh
    level: Array  # on the nodes
    core: Array  # each element's thickness


def with_holes(design: Padded, area: float, exact: bool) -> Model:
    """Trims the mid-surface to where there is a core or a pad. The pads are given as for `pad_footprints`."""
    model, holed_faces = design.model, np.unique(design.mesh.face[design.core == 0])
    level = design.level - (0.0 if exact or area <= 0 else LevelField(design.mesh, design.level).level_for(area))
    pads, holed = covered_areas(design.mesh, level), np.isin(design.mesh.face, holed_faces)
    pads *= area / (pads.sum() or 1.0)
    material = np.where(design.core > 0, element_areas(design.mesh), pads)[holed].sum()

    mesh, cored, scale = only_elements(design.mesh, holed), design.core[holed] > 0, np.abs(level).max()
    on_core, off_core = _nodes_of(mesh, cored), _nodes_of(mesh, ~cored)
    level = np.where(on_core, np.where(off_core, np.maximum(level, scale / _FAR), _FAR * scale), level)
    footprints = pad_footprints(model, mesh, level, float(material), exact)
    faces: list[Face] = []
    for index, face in enumerate(model.faces):
        pieces = [part for footprint in footprints if footprint.face == index for part in footprint.parts]
        faces += pieces if index in holed_faces else [face]
    return replace(model, faces=tuple(replace(face, number=0) for face in faces))


def parted_at_core(design: Padded) -> Padded:
    """Each face that has a core only in part becomes two: one for the pads on the core, and one for those beside it.

    A face's pads all have the same layers, which these two kinds do not.
    """
    model, mesh, cored = design.model, design.mesh, design.core > 0
    mixed = np.intersect1d(mesh.face[cored], mesh.face[~cored])
    if not len(mixed):
        return design
    copies = tuple(replace(model.faces[index], number=model.numbers[index]) for index in mixed)
    copied, count = np.isin(mesh.face, mixed), len(mesh.nodes)
    # The faces without a core get a second set of nodes, so that each kind has a field of its own.
    parted = replace(
        mesh,
        nodes=np.tile(mesh.nodes, (2, 1)),
        elements=np.r_[mesh.elements + count * (~cored & ~copied)[:, None], mesh.elements[copied] + count],
        face=np.r_[mesh.face, len(model.faces) + np.searchsorted(mixed, mesh.face[copied])],
        uv=np.r_[mesh.uv, mesh.uv[copied]],
        segments=np.r_[mesh.segments, mesh.segments + count],
        segment_edge=np.tile(mesh.segment_edge, 2),
    )
    own = np.r_[_nodes_of(mesh, cored), _nodes_of(mesh, ~cored)]
    level = np.where(own, np.tile(design.level, 2), -_FAR * np.abs(design.level).max())
    return Padded(replace(model, faces=model.faces + copies), parted, level, np.pad(design.core, (0, copied.sum())))


def _nodes_of(mesh: Mesh, elements: Mask) -> Mask:
    return np.isin(np.arange(len(mesh.nodes)), mesh.elements[elements])
