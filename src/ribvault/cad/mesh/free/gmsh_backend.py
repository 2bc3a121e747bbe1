"""Drives gmsh. This runs in gmsh's own process, which starts quickly as long as it loads nothing but NumPy besides."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.errors import CadError

_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Geometry.AutoCoherence": 0,
    "Mesh.Algorithm": 8,  # frontal, for quadrilaterals
    "Mesh.RecombineAll": 1,
    "Mesh.RecombinationAlgorithm": 1,  # Blossom
    "Mesh.Smoothing": 3,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
}
# These leave more triangles, but cope better with narrow gaps.
_CAUTIOUS = {"Mesh.Algorithm": 6, "Mesh.RecombinationAlgorithm": 0, "Mesh.RecombineOptimizeTopology": 0}
_TRIANGLE, _QUADRILATERAL = 2, 3  # gmsh's element types
BLOCK_BEND = np.radians(35)  # of each corner from a right angle, and of the four sides together
BLOCK_TAPER = 1.5


@dataclass(eq=False)
class PlaneRegion:
    """An area of the plane, in node numbers."""

    rings: list[list[int]]  # closed: the outer one anticlockwise, then the holes
    inner_sides: list[tuple[int, int]] = field(default_factory=list)
    inner_nodes: list[int] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Sizes:
    """The element size that is wanted, at the corners of the cells that cover the regions."""

    corners: Array  # (cells, 4, 2)
    values: Array  # (cells, 4)


Side = tuple[int, int]  # its nodes, the lower number first


def sides_of(regions: list[PlaneRegion]) -> list[Side]:
    """Returns every side that the mesh must have, in order."""
    rings = [ring for region in regions for ring in region.rings]
    sides = [side for ring in rings for side in pairwise(ring)] + [s for r in regions for s in r.inner_sides]
    return sorted({(min(side), max(side)) for side in sides})


def fill(
    xy: Array, regions: list[PlaneRegion], sizes: Sizes, short: list[Side], cautious: bool, blocks: bool
) -> tuple[Array, Indices]:
    """Returns the new nodes and the elements. The mesh is graded towards the `short` sides."""
    with _session(_OPTIONS | _CAUTIOUS if cautious else _OPTIONS) as gmsh:
        lines = _draw(gmsh, xy, regions, blocks)
        _set_sizes(gmsh, sizes, [lines[side] for side in short])
        gmsh.model.mesh.generate(2)
        return _collect(gmsh, xy)


@contextmanager
def _session(options: dict[str, int]) -> Iterator[Any]:
    try:
        import gmsh
    except OSError as error:
        raise CadError(
            f"gmsh cannot start: {error}. On Debian or Ubuntu, run: sudo apt-get install libglu1-mesa libgl1 "
            "libxcursor1 libxft2 libxinerama1 libxrender1 libxfixes3 libfontconfig1 libgomp1"
        ) from error
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        yield gmsh
    finally:
        gmsh.finalize()


def _draw(gmsh: Any, xy: Array, regions: list[PlaneRegion], blocks: bool) -> dict[Side, int]:
    """Draws every given node as a point and every given side as a line, and returns the lines' tags."""
    geo, sides = gmsh.model.geo, sides_of(regions)
    for node in sorted({node for side in sides for node in side}.union(*(r.inner_nodes for r in regions))):
        geo.addPoint(*xy[node], 0, tag=node + 1)
    lines = {(a, b): geo.addLine(a + 1, b + 1) for a, b in sides}
    for line in lines.values():
        geo.mesh.setTransfiniteCurve(line, 2)

    def signed(a: int, b: int) -> int:
        return lines[a, b] if a < b else -lines[b, a]

    surfaces = [
        geo.addPlaneSurface([geo.addCurveLoop([signed(*side) for side in pairwise(ring)]) for ring in region.rings])
        for region in regions
    ]
    for surface, region in zip(surfaces, regions):
        if blocks and (corners := _block_corners(xy, region)):
            geo.mesh.setTransfiniteSurface(surface, cornerTags=[node + 1 for node in corners])
    geo.synchronize()
    for surface, region in zip(surfaces, regions):
        gmsh.model.mesh.embed(1, [abs(signed(*side)) for side in region.inner_sides], 2, surface)
        gmsh.model.mesh.embed(0, [node + 1 for node in region.inner_nodes], 2, surface)
    return lines


def _block_corners(xy: Array, region: PlaneRegion) -> list[int]:
    """Returns the four corners of a region that is close to a rectangle, if its nodes make a grid. Otherwise none."""
    if len(region.rings) > 1 or region.inner_sides or region.inner_nodes:
        return []
    steps = np.diff(xy[region.rings[0]] @ [1, 1j])
    turns = np.angle(steps / np.roll(steps, 1))
    square = np.abs(turns - np.pi / 2) <= BLOCK_BEND
    corners = np.flatnonzero(square)
    if len(corners) != 4 or np.abs(turns[~square]).sum() > BLOCK_BEND:
        return []
    first, second, third, fourth = np.split(np.roll(np.abs(steps), -corners[0]), corners[1:] - corners[0])
    for side, opposite in ((first, third[::-1]), (second, fourth[::-1])):
        if len(side) != len(opposite) or np.abs(np.log(side / opposite)).max() > np.log(BLOCK_TAPER):
            return []
    return [region.rings[0][corner] for corner in corners]


def _set_sizes(gmsh: Any, sizes: Sizes, short_lines: list[int]) -> None:
    fields = gmsh.model.mesh.field
    largest = float(sizes.values.max())
    gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
    limits = []
    if sizes.values.min() < 0.98 * largest:
        x, y = sizes.corners.transpose(2, 0, 1)
        halves = [np.hstack([x[:, k], y[:, k], 0 * x[:, k], sizes.values[:, k]]) for k in ([0, 1, 2], [0, 2, 3])]
        view = gmsh.view.add("sizes")
        gmsh.view.addListData(view, "ST", 2 * len(x), np.ravel(halves))
        limits.append(fields.add("PostView"))
        fields.setNumber(limits[-1], "ViewTag", view)
    if short_lines:
        limits.append(fields.add("Extend"))
        fields.setNumbers(limits[-1], "CurvesList", short_lines)
        fields.setNumbers(limits[-1], "SurfacesList", [])
        fields.setNumber(limits[-1], "SizeMax", largest)
        fields.setNumber(limits[-1], "DistMax", 2.5 * largest)
    if limits:
        smallest = fields.add("Min")
        fields.setNumbers(smallest, "FieldsList", limits)
        fields.setAsBackgroundMesh(smallest)


def _collect(gmsh: Any, xy: Array) -> tuple[Array, Indices]:
    mesh = gmsh.model.mesh
    number = np.full(int(mesh.getMaxNodeTag()) + 1, -1)
    for _, point in gmsh.model.getEntities(0):
        number[mesh.getNodes(0, point)[0]] = point - 1
    tags, coordinates, _ = mesh.getNodes(2)
    number[tags] = len(xy) + np.arange(len(tags))
    new = coordinates.reshape(-1, 3)[:, :2]
    places = np.vstack([xy, new]) @ [1, 1j]
    blocks = []
    for _, surface in gmsh.model.getEntities(2):
        quadrilaterals = mesh.getElementsByType(_QUADRILATERAL, surface)[1].reshape(-1, 4)
        triangles = mesh.getElementsByType(_TRIANGLE, surface)[1].reshape(-1, 3)[:, [0, 1, 2, 0]]
        elements = number[np.vstack([quadrilaterals, triangles]).astype(np.int64)]
        if not len(elements) or (elements < 0).any():
            raise ValueError("it did not keep to the outline")
        a, b, c, d = places[elements.T]
        anticlockwise = ((c - a).conj() * (d - b)).imag.sum() > 0
        blocks.append(elements if anticlockwise else elements[:, ::-1])
    return new, np.vstack(blocks)
