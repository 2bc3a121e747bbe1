"""Computes the volume that pads should have. A layer outside a bend has more than its area times its thickness."""

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.model import Model
from ribvault.cad.io.parts import Layers
from ribvault.cad.mesh.data import Mesh
from ribvault.stiffeners.pads.solids.level_set import LevelField
from ribvault.stiffeners.pads.solids.thick_mesh import Facets, mesh_facets


def curvature_volume_factor(model: Model, mesh: Mesh, level: Array, area: float, layers: Layers) -> float:
    """Returns the pads' volume, over that of the same layers if they were centred on the mid-surface."""
    if all(np.isclose(np.sum(own), 0.0, atol=1e-6 * np.abs(own).sum()) for own in layers):
        return 1.0  # what one side gains, the other loses
    stacks = list(dict.fromkeys(layers))
    kinds = np.array([stacks.index(own) for own in layers])[mesh.face]
    facets, nodes = mesh_facets(model, mesh, kinds, kinds[:, None])
    cut = np.nextafter(LevelField(mesh, level).level_for(area), -np.inf)
    pads, true, centred = facets.where_positive(level[nodes] - cut), 0.0, 0.0
    for kind, stack in enumerate(stacks):
        part = pads.only(pads.heights[pads.triangles[:, 0], 0].round() == kind)
        for low, high in stack if len(part.triangles) else ():
            true += _volume(part, low, high)
            centred += _volume(part, (low - high) / 2, (high - low) / 2)
    return true / centred if centred else 1.0


def _volume(facets: Facets, low: float, high: float) -> float:
    points, triangles = facets.slab(*(np.full(len(facets.points), height) for height in (low, high)))
    return float(np.linalg.det((points - points.mean(axis=0))[triangles]).sum() / 6)
