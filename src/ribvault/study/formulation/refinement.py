"""Carries a design to a mesh twice as fine."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.model import Model
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.wall import Fields


@dataclass(frozen=True, eq=False)
class FinerDesign:
    fe_model: FEModel
    nodes: Array  # (nodes, 3)
    fields: Fields
    parents: Indices  # (elements,) the element of the coarser mesh in which each lies
    spread: sparse.csr_array | None = None  # interpolates nodal values from the coarser mesh; pads need it


def refine(coarse: FEModel, shaped: Model, nodes: Array, fields: Fields) -> FinerDesign:
    """Splits each element in four. `shaped`, `nodes` and `fields` are the design's, and new nodes lie on `shaped`."""
    geometry = coarse.geometry.refined()
    parents = np.repeat(np.arange(len(coarse.mesh.elements)), 4)
    return FinerDesign(
        FEModel(coarse.study, coarse.model, geometry.mesh, geometry=geometry),
        coarse.geometry.refined_nodes(nodes, shaped),
        {name: values[parents] for name, values in fields.items()},
        parents,
        geometry.spread,
    )
