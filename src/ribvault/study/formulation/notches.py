"""Finds a shell's re-entrant corners. The stress there has no bound, which a coarse mesh does not show."""

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.structure import Structure
from ribvault.study.model.fe_model import FEModel

LEAST_NOTCH = 200  # degrees; the facets of a round hole are no corners
_LARGEST_FACET = 226  # degrees; a hole of eight sides still counts as round

# How the stress at a corner of angle a grows on a mesh twice as fine: by 2^(1 - k), where sin(k a) = -k sin(a)
# (Williams, "Stress singularities resulting from various boundary conditions in angular corners of plates in
# extension").
_DEGREES, _GROWTH = (LEAST_NOTCH, 225, 270, 360), (1.0, 1.25, 1.37, 1.41)


def angles_around_nodes(structure: Structure) -> Array:
    """Returns the sum of the elements' angles at each node, in degrees. It is 180 on a straight edge."""
    grid = structure.grid
    ahead, behind = grid.sides_at_corners(structure.corners)
    angles = np.arctan2(np.linalg.norm(np.cross(ahead, behind), axis=-1), np.sum(ahead * behind, axis=-1))
    angles[grid.quadrilaterals :, 3] = 0.0
    return np.degrees(grid.scatter(angles))


def sharp_inner_corners(fe_model: FEModel) -> Mask:
    """Returns their nodes. CAD tells them from the facets of a round hole, and on a bare mesh only the angle can."""
    grid, angles = fe_model.grid, angles_around_nodes(fe_model.start_shell)
    on_outline = np.bincount(grid.free_sides().ravel(), minlength=grid.node_count) == 2
    is_corner = np.isin(np.arange(grid.node_count), fe_model.mesh.corners) | (angles > _LARGEST_FACET)
    return on_outline & is_corner & (angles > LEAST_NOTCH) & (angles < 360 + 1e-6)


def without_core(fe_model: FEModel) -> Mask:
    """Returns the nodes at which a design may leave holes."""
    return np.isin(np.arange(fe_model.grid.node_count), fe_model.grid.elements[~fe_model.wall.cored])


def notch_factors(fe_model: FEModel) -> Array:
    """Returns a factor for each element, which is above 1 at a re-entrant corner that the design may cut away."""
    grid = fe_model.grid
    on_outline = np.bincount(grid.free_sides().ravel(), minlength=grid.node_count) == 2
    growth = np.interp(angles_around_nodes(fe_model.start_shell) * on_outline, _DEGREES, _GROWTH)
    return np.where(fe_model.regions.free & ~fe_model.wall.cored, grid.gather(growth).max(axis=1), 1.0)
