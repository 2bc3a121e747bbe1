"""Holds the ends of welded ribs on a supported line.

Such a rib is welded to the bulkhead or girder that the line stands for. That takes the web's shear over its whole
height, and leaves the end as free to turn as the skin is. A support at the root alone would be a singular point.
"""

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.study.config.schema import Study
from ribvault.study.model.geometry import WEB_ENDS
from ribvault.study.model.placing.nodes import Nodes
from ribvault.study.model.placing.supports import PlacedSupport, completed

_WHOLLY = 0.9999  # the cosine within which a web's end lies along a held direction. Askew, the hold would clamp it


def web_end_supports(study: Study, supports: list[PlacedSupport], nodes: Nodes) -> list[PlacedSupport]:
    if not (nodes.geometry.rib_elements and study.stiffeners and study.stiffeners.process == "welded"):
        return []
    displacing = [(f"loads.{index}.at", load) for index, load in enumerate(study.loads) if load.displacement]
    moved = np.concatenate([np.zeros(0, dtype=int), *(nodes.select(load.at, key).nodes for key, load in displacing)])
    found = (_held_along_webs(support, moved, nodes) for support in supports if support.holds[:3].any())
    return [support for support in found if len(support.nodes)]


def _held_along_webs(support: PlacedSupport, moved: Indices, nodes: Nodes) -> PlacedSupport:
    """A root that a load moves keeps its web free, as the web could not follow."""
    ends = np.setdiff1d(nodes.select(support.settings.at, f"{support.key}.{WEB_ENDS}").nodes, support.nodes)
    roots = KDTree(nodes.positions[support.nodes]).query(nodes.positions[ends])[1]
    upwards = unit_vectors(nodes.positions[ends] - nodes.positions[support.nodes[roots]])
    shares = np.einsum("ni,nij,nj->n", upwards, support.projectors[roots, 0], upwards)
    is_held = (shares > _WHOLLY**2) & ~np.isin(support.nodes[roots], moved)
    upwards = upwards[is_held]
    axes = completed(upwards, np.eye(3)[np.argmin(np.abs(upwards), axis=1)])
    return PlacedSupport(support.key, support.settings, ends[is_held], axes, np.arange(6) == 0, is_further=True)
