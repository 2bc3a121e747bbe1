"""Keeps an irregular mesh of a thin curved shell from bending falsely under a smooth load.

The true surface stands above each facet by a height z: a parabola along each side, and a quadrilateral's warp. With
the membrane forces N, it carries the share ∫ grad(N_a) . N grad(z) dA of the load to corner a, which the facet does
not. On a regular mesh those shares cancel at each node. On an irregular one they do not, and the rest goes into
bending. So they are taken off the load, and the moments of a warped facet's rigid links are put on.

For equal tension in all directions this gives each corner its circumcentric area. In general N is not known, so it is
taken from an analysis of the start design. The forces have no resultant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array
from ribvault.fem.analysis.system import System
from ribvault.fem.blocks.shell_stress import ShellStresses
from ribvault.fem.elements.facet import axes
from ribvault.fem.links import RigidFit, rigid_transfer
from ribvault.fem.loads import FacetBalance, Load, total_forces, unfactored
from ribvault.fem.pressure_loads import Pressure
from ribvault.fem.spread_loads import SurfaceLoad
from ribvault.fem.structure import Structure
from ribvault.study.model.geometry import Geometry

# The first analysis has the false bending in it, which makes N noisy. Two rounds of averaging over neighbours, and a
# second analysis, remove nearly all of it; more of either gains nothing.
_SMOOTHINGS, _ROUNDS = 2, 2
_NEGLIGIBLE = 0.003  # a lever arm of N, as a share of the thickness: it adds under 2% of stress
# Below these shares of all its nodal forces, a pressure's resultant is taken for that of a closed vessel.
_NO_FORCE, _NO_MOMENT = 1e-9, 1e-4


def loads_to_balance(loads: list[Load], design_varies: bool) -> list[Load]:
    """Returns the loads whose membrane forces count, or none for a case without a distributed load.

    The balance is worked out once. So where the design varies, it leaves out the weight, and needs a pressure.
    """
    kinds = [unfactored(load) for load in loads]
    if not any(isinstance(kind, Pressure if design_varies else Pressure | SurfaceLoad) for kind in kinds):
        return []
    is_weight = [isinstance(kind, SurfaceLoad) and kind.per == "mass" for kind in kinds]
    return [load for load, weight in zip(loads, is_weight) if not (weight and design_varies)]


@dataclass(frozen=True, eq=False)
class Balancer:
    geometry: Geometry
    start: Structure

    @cached_property
    def _frames(self) -> Array:
        return axes(self.start.grid, self.start.corners)

    @cached_property
    def _sags(self) -> Array:
        """Returns the height of the surface above the middle of each side, as (elements, 4)."""
        corners, normals = self.start.corners, self.geometry.corner_normals()
        normals = normals * np.sign(normals @ self._frames[:, 2, :, None])
        sags = np.sum((np.roll(normals, -1, axis=1) - normals) * (np.roll(corners, -1, axis=1) - corners), axis=-1) / 8
        return np.nan_to_num(sags)

    @cached_property
    def _warps(self) -> Array:
        """Returns the height of each corner above a facet that stands for a curved surface, as (elements, 4)."""
        heights = (self.start.corners - self.start.corners.mean(axis=1, keepdims=True)) @ self._frames[:, 2, :, None]
        return heights[..., 0] * self._sags.any(axis=1, keepdims=True)

    @cached_property
    def is_needed(self) -> bool:
        unevenness = np.abs(self._sags[:, :2] - self._sags[:, 2:]).max(axis=1) + np.abs(self._warps[:, 0])
        return bool(np.any(unevenness > _NEGLIGIBLE * np.ptp(self.start.heights, axis=1)))

    @cached_property
    def _averaging(self) -> sparse.csr_array:
        """Averages from the elements to their nodes and back, by area, within each face and apart from the ribs."""
        grid, count = self.start.grid, len(self.start.areas)
        sheets = np.where(self.geometry.is_skin, self.geometry.mesh.face + 1, 0)
        places = np.unique(grid.elements + grid.node_count * sheets[:, None], return_inverse=True)[1].ravel()
        shares = sparse.csr_array((self.start.tributaries[..., 0].ravel(), (places, np.repeat(np.arange(count), 4))))
        return sparse.diags_array(1 / self.start.areas) @ shares.T @ sparse.diags_array(1 / shares.sum(axis=1)) @ shares

    def _membrane_forces(self, displacements: Array) -> Array:
        """Returns the smoothed membrane forces (elements, 2, 2), in each element's axes."""
        tangents = self._frames[:, :2]
        forces = ShellStresses(self.start, self.start.grid.gather(displacements)).section_forces[:, 0, [[0, 2], [2, 1]]]
        in_space = (tangents.swapaxes(1, 2) @ forces @ tangents).reshape(-1, 9)
        for _ in range(_SMOOTHINGS):
            in_space = self._averaging @ in_space
        return tangents @ in_space.reshape(-1, 3, 3) @ tangents.swapaxes(1, 2)

    def _nodal_forces(self, membrane_forces: Array) -> Array:
        """Returns the forces as (nodes, 6)."""
        local = np.zeros((len(self._frames), 4, 2, 3))  # a force and a moment at each corner, in the element's axes
        for cell, first, end in self.start.grid.cell_ranges:
            own = slice(first, end), slice(cell.corners)
            xy, sags, warps = (
                self.start.corners[own] @ self._frames[own[0], :2].swapaxes(1, 2),
                self._sags[own],
                self._warps[own],
            )
            for point in cell.points:
                jacobians = point.dN @ xy
                to_plane, areas = np.linalg.inv(jacobians), point.weight * np.linalg.det(jacobians)
                height_slopes = to_plane @ (sags @ point.dN_midside.T + warps @ point.dN.T)[..., None]
                pulls = areas[:, None, None] * (to_plane @ point.dN).swapaxes(1, 2) @ membrane_forces[own[0]]
                local[*own, 0, 2] -= (pulls @ height_slopes)[..., 0]
                local[*own, 1, 0] += warps * pulls[..., 1]
                local[*own, 1, 1] -= warps * pulls[..., 0]
        return self.start.grid.scatter((local @ self._frames[:, None]).reshape(-1, 4, 6))

    def balance(self, loads: Sequence[Load], system: System) -> FacetBalance:
        """`system` is the start design's."""
        applied = total_forces(loads, self.start)
        extra = np.zeros(applied.shape)
        for _ in range(_ROUNDS):
            extra = self._nodal_forces(self._membrane_forces(system.solve((applied + extra)[None])[0][0]))
        pressure = total_forces([load for load in loads if isinstance(unfactored(load), Pressure)], self.start)
        return FacetBalance(np.arange(len(extra)), extra - self._stray_moment(pressure, extra))

    def _stray_moment(self, pressure: Array, extra: Array) -> Array:
        """Warp, folds and edges leave a small moment, which a closed vessel must not have. Returns it, as forces."""
        arms, nodes = self.start.nodes - self.start.nodes.mean(axis=0), np.flatnonzero(pressure.any(axis=1))
        transfers, forces = rigid_transfer(arms), np.zeros(pressure.shape)
        force, moment = np.abs(np.einsum("nij,ni->j", transfers, pressure)).reshape(2, 3).max(axis=1)
        total = np.abs(pressure).sum()
        if force < _NO_FORCE * total and moment < _NO_MOMENT * total * self.geometry.size:
            areas = self.start.grid.scatter(self.start.tributaries[..., 0])[nodes]
            fit = RigidFit(arms[nodes], np.outer(areas, [1, 1, 1, 0, 0, 0]))
            forces[nodes] = fit.spread(np.einsum("nij,ni->j", transfers, pressure + extra))
        return forces
