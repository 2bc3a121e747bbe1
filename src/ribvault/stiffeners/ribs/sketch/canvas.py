"""The bare skin on the one mesh that all sketches share, with its solver."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.fem.blocks.embedded_beams import Chords
from ribvault.fem.elements.facet import axes
from ribvault.fem.elements.shell import mean_strains
from ribvault.stiffeners.ribs.layout.skin import facet_normals
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.problem import nearest_elements, with_frozen_shape
from ribvault.stiffeners.ribs.model.skin_mesh import SkinMesh
from ribvault.stiffeners.ribs.sketch.atlas import Atlas
from ribvault.stiffeners.ribs.sketch.cutting import Cut
from ribvault.study.formulation.constraints import limits_of
from ribvault.study.model.fe_model import FEModel
from ribvault.study.model.wall import Fields

_MOST_THICKNESSES = 24  # beyond which each face has one
_ZONES = 6  # across the skin. The worst place of each is a limit of its own


class Canvas:
    def __init__(self, context: RibContext, skin_mesh: SkinMesh, design: Array) -> None:
        """Takes its shape from the skin's `design`."""
        self.context, self.skin = context, skin_mesh.skin
        self.nodes = context.shaped_nodes(skin_mesh, design)
        study, geometry = with_frozen_shape(context.study), skin_mesh.geometry
        analysis = study.analysis.model_copy(update={"frequencies": 0, "buckling_modes": 0, "stress_at": "centres"})
        self.fe_model = FEModel(
            study.model_copy(update={"analysis": analysis}), context.skin.cad, geometry.mesh, geometry
        )
        self.limits, self.grid = limits_of(self.fe_model), self.fe_model.grid
        fixed, edges = self.fe_model.conditions.fixed, self.skin.sides[self.skin.is_free]
        self.is_pinned: Mask = (fixed[:, :3].sum(axis=1) > 0) & (fixed[:, 3:].sum(axis=1) == 0)  # of the nodes
        pinned_edges = self.skin.lines_of(edges[self.is_pinned[edges].all(axis=1)])
        self.atlas = Atlas(self.skin, skin_mesh.free_edges, pinned_edges)
        self.corners = self.grid.gather(self.nodes)
        self.axes = axes(self.grid, self.corners)[:, :2]
        self._own_of_study = nearest_elements(context.skin.fe_model, self.fe_model)
        self._study_of_own = nearest_elements(self.fe_model, context.skin.fe_model)

    def fields_of(self, design: Array) -> Fields:
        """Returns the wall of one of the skin's designs."""
        fields = self.context.skin.variables.design(design).fields
        return {"core": self.fe_model.wall.core} | {name: own[self._study_of_own] for name, own in fields.items()}

    def design_with(self, design: Array, core: Array) -> Array:
        variables = self.context.skin.variables
        return variables.adopting(design, variables.design(design).fields | {"core": core[self._own_of_study]})

    @cached_property
    def thickness_groups(self) -> Indices:
        """Numbers the elements that share a thickness, and has -1 for those that are not sized."""
        if not (sizes := self.context.skin.variables.sizes):
            return np.full(len(self.corners), -1)
        groups = sizes.variable_of_elements[self._study_of_own]
        if sizes.count > _MOST_THICKNESSES:
            groups = np.where(groups < 0, -1, self.fe_model.mesh.face)
        return np.unique(np.r_[-1, groups], return_inverse=True)[1][1:] - 1

    def _in_own_axes(self, at_corners: Array) -> Array:
        """Returns vectors at the corners (elements, 4, 3) as offsets from their mean, in each element's plane."""
        return (at_corners - at_corners.mean(axis=1, keepdims=True)) @ self.axes.swapaxes(1, 2)

    @cached_property
    def gradients(self) -> Array:
        """Turns values at the corners into their slopes along each element's axes, as (elements, 2, 4)."""
        return np.linalg.pinv(self._in_own_axes(self.corners)).astype(float)

    @cached_property
    def stretch(self) -> Array:
        """Turns a step in the atlas, as a row, into one in each element's axes: (elements, 2, 2)."""
        places = np.nan_to_num(self.atlas.corners - self.atlas.corners.mean(axis=1, keepdims=True))
        return np.einsum("eic,ecx->eix", np.linalg.pinv(places), self._in_own_axes(self.nodes[self.skin.mesh.elements]))

    @cached_property
    def normals(self) -> Array:
        """Returns the normals on the side that the ribs call the top."""
        return facet_normals(self.nodes[self.skin.mesh.elements])

    @cached_property
    def curvatures(self) -> Array:
        """Returns (elements, 2, 2), in their axes. A dome that bulges towards its normal has positive ones."""
        elements, turns = self.skin.mesh.elements, np.zeros(self.nodes.shape)
        np.add.at(turns, elements, (self.normals - facet_normals(self.skin.corners))[:, None])
        normals = unit_vectors(self.skin.normals + turns[elements] / np.bincount(elements.ravel())[elements, None])
        operator = np.linalg.pinv(self._in_own_axes(self.nodes[elements])) @ self._in_own_axes(normals)
        return (operator + operator.swapaxes(1, 2)) / 2

    @cached_property
    def strain_operator(self) -> sparse.csr_array:
        """Turns the nodes' DOFs into each element's mean membrane strain and curvature."""
        count, units = len(self.corners), np.eye(6).reshape(6, 2, 3)
        arguments = self.grid, self.corners, np.zeros((count, 4, 6))
        rows = [mean_strains.pullback(*arguments, weights=np.tile(unit, (count, 1, 1)))[1] for unit in units]
        return rows_on_dofs(np.stack(rows, axis=1).reshape(count, 6, 24), self.grid.elements, self.dof_count)

    @property
    def dof_count(self) -> int:
        return 6 * len(self.fe_model.start_structure.nodes)

    @cached_property
    def _is_firm(self) -> Mask:
        skin, is_firm = self.skin, self.fe_model.conditions.fixed[:, :3].sum(axis=1) > 0
        is_firm[np.setdiff1d(skin.structural_sides, skin.sides[skin.is_free])] = True
        return is_firm

    def chords_of(self, cut: Cut) -> Chords:
        is_firm = self._is_firm[self.grid.elements[cut.hosts]]
        return Chords(self.corners[cut.hosts], cut.weights, self.normals[cut.hosts], is_firm)

    @cached_property
    def on_borders(self) -> Mask:
        """Marks the elements along the edges and the creases."""
        return np.isin(self.skin.mesh.elements, self.skin.structural_sides).sum(axis=1) > 1

    @cached_property
    def zones(self) -> Indices:
        """Numbers the elements by the cell of a coarse grid in which they lie."""
        cells = np.floor(self.skin.centres * _ZONES / np.sqrt(self.skin.areas.sum()))
        return np.unique(cells, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def _centres(self) -> KDTree:
        return KDTree(self.atlas.corners[self.atlas.elements].mean(axis=1))

    def elements_near(self, places: Array, count: int) -> tuple[Array, Indices]:
        """Returns the distances to the elements that are nearest to places in the atlas, and those elements."""
        nearest = list(range(1, min(count, len(self.atlas.elements)) + 1))
        distances, found = self._centres.query(self.atlas.wrapped(places), k=nearest)
        return distances, self.atlas.elements[found]


def rows_on_dofs(matrices: Array, elements: Indices, dof_count: int) -> sparse.csr_array:
    """Stacks matrices (elements, rows, 24), each on the DOFs of its element's corners."""
    dofs = np.broadcast_to((6 * elements[:, :, None] + np.arange(6)).reshape(-1, 1, 24), matrices.shape)
    starts = np.arange(0, matrices.size + 1, 24)
    matrix = sparse.csr_array((matrices.flatten(), dofs.flatten(), starts), shape=(len(starts) - 1, dof_count))
    matrix.eliminate_zeros()
    return matrix
