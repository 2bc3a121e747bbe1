"""Fills flat regions with quadrilaterals, by gmsh, without adding nodes to their outlines."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices
from ribvault.cad import kernel_process
from ribvault.cad.mesh.checks import FoldedMeshError
from ribvault.cad.mesh.free.gmsh_backend import PlaneRegion, Side, Sizes, sides_of

_BACKEND = "ribvault.cad.mesh.free.gmsh_backend"
SHORT = 0.6  # of the local size: the mesh is graded towards a shorter side
_SECONDS, _SECONDS_PER_ELEMENT = 20, 0.003  # gmsh's time limit, which is over ten times what it usually takes


def prepare_to_pave() -> None:
    """Has gmsh load while this process flattens the faces."""
    kernel_process.prestart(_BACKEND, "gmsh", kernel="gmsh")


def pave(xy: Array, regions: list[PlaneRegion], sizes: Sizes, cautious: bool, graded: bool) -> tuple[Array, Indices]:
    """Returns the new nodes, numbered on from those of `xy`, and the elements. A triangle repeats its first corner.

    A region that is close to a rectangle gets a grid, unless the sizes are `graded` towards a refinement.
    Raises KernelTimeout if gmsh does not finish.
    """
    # gmsh's tolerances suit a model of about unit size.
    unit = float(np.ptp(sizes.corners, axis=(0, 1)).max())
    xy, sizes = xy / unit, Sizes(sizes.corners / unit, sizes.values / unit)
    short, blocks = _short_sides(xy, regions, sizes), not (cautious or graded)
    seconds = _SECONDS + _SECONDS_PER_ELEMENT * _element_count(xy, regions, sizes)
    try:
        new, elements = kernel_process.call(
            f"{_BACKEND}:fill",
            *(xy, regions, sizes, short, cautious, blocks),
            seconds=seconds,
            kernel="gmsh",
        )
    except kernel_process.KernelCrash as error:
        raise FoldedMeshError("gmsh crashed on the face.") from error
    except kernel_process.KernelFailure as error:
        raise FoldedMeshError(f"gmsh could not mesh the face: {str(error).partition(': ')[2]}.") from error
    return unit * new, elements


def _short_sides(xy: Array, regions: list[PlaneRegion], sizes: Sizes) -> list[Side]:
    sides = sides_of(regions)
    ends = xy[np.array(sides)]
    cells = KDTree(sizes.corners.mean(axis=1)).query(ends.mean(axis=1))[1]
    is_short = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) < SHORT * sizes.values.mean(axis=1)[cells]
    return [side for side, short in zip(sides, is_short) if short]


def _element_count(xy: Array, regions: list[PlaneRegion], sizes: Sizes) -> float:
    """Returns a rough estimate, from the regions' share of the cells' area."""
    cell_areas = shapely.area(shapely.polygons(sizes.corners))
    area = sum(shapely.Polygon(xy[region.rings[0]]).area for region in regions)
    return float(area * np.average(sizes.values.mean(axis=1) ** -2, weights=cell_areas))
