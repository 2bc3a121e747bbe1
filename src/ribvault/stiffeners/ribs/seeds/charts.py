"""Coordinates on each panel of the skin, along which regular ribs run and the junctions of a net lie.

A panel is laid flat as rigidly as possible (Liu, Zhang, Xu, Gotsman and Gortler, "A local/global approach to mesh
parameterization"), from a conformal start (Levy, Petitjean, Ray and Maillot, "Least squares conformal maps for
automatic texture atlas generation"). A panel that runs around an axis has its meridians and its rings instead.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.polyline import chains_of
from ribvault.stiffeners.ribs.layout.skin import Skin

_RIGID_STEPS = 8
_ROUND = 0.05  # the most that a border may rise and fall along the meridians, in their length, and still be a ring


@dataclass(frozen=True, eq=False)
class Chart:
    """Both coordinates run from 0 to 1. If the chart is periodic, the second runs around it."""

    points: Array  # (vertices, 3). A node on a crease is a vertex on each side of it
    nodes: Indices  # (vertices,)
    triangles: Indices  # (triangles, 3)
    coordinates: Array  # (triangles, 3, 2) at each corner, without jumps within a triangle
    extent: Array  # (2,) the length of each coordinate's range
    periodic: bool = False

    def swapped(self) -> "Chart":
        return replace(self, coordinates=self.coordinates[..., ::-1], extent=self.extent[::-1])


class _Panel:
    """A panel as triangles. A vector within a triangle is a complex number, in that triangle's own axes."""

    def __init__(self, skin: Skin, elements: Indices, vertex_of_corner: Indices) -> None:
        _, first, vertices = np.unique(vertex_of_corner[elements], return_index=True, return_inverse=True)
        self.nodes, vertices = skin.mesh.elements[elements].ravel()[first], vertices.reshape(-1, 4)
        self.points = skin.mesh.nodes[self.nodes]
        self.triangles = np.vstack([vertices[:, :3], vertices[vertices[:, 3] != vertices[:, 0]][:, [0, 2, 3]]])
        corners = self.points[self.triangles]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        self.areas, self.normals = np.linalg.norm(normals, axis=1) / 2, unit_vectors(normals)
        along = unit_vectors(corners[:, 1] - corners[:, 0])
        self.axes = along + 1j * np.cross(self.normals, along)
        flat = np.einsum("tcx,tx->tc", corners - corners[:, :1], self.axes)
        self.corner_gradients = 1j * (np.roll(flat, -2, axis=1) - np.roll(flat, -1, axis=1)) / (2 * self.areas[:, None])
        rows = np.repeat(np.arange(len(self.areas)), 3)
        self.gradient = sparse.csr_array((self.corner_gradients.ravel(), (rows, self.triangles.ravel())))

    @cached_property
    def _poisson(self) -> sparse.linalg.SuperLU:
        laplacian = (self.gradient.conj().T @ sparse.diags_array(self.areas) @ self.gradient).real
        return sparse.linalg.splu(sparse.csc_array(laplacian + sparse.diags_array(np.eye(1, len(self.nodes))[0])))

    def potential(self, vectors: np.ndarray) -> Array:
        """The values at the vertices whose gradient comes nearest to these vectors."""
        return self._poisson.solve((self.gradient.conj().T @ (self.areas * vectors)).real.copy())

    def gradients(self, chart: Chart) -> np.ndarray:
        """(2, triangles), of the coordinates as lengths."""
        return np.einsum("tc,tck,k->kt", self.corner_gradients, chart.coordinates, chart.extent)

    def distortion(self, chart: Chart) -> float:
        first, second = self.gradients(chart)
        best = _nearest_rotations(first, second)
        return float(np.average(np.abs(first - best) ** 2 + np.abs(second - 1j * best) ** 2, weights=self.areas))

    def directions(self, chart: Chart) -> Array:
        """(2, 3, 3): the mean of d d^T, where d is the direction in space of each coordinate."""
        vectors = unit_vectors((self.gradients(chart)[..., None].conj() * self.axes).real)
        return np.einsum("t,kti,ktj->kij", self.areas / self.areas.sum(), vectors, vectors)

    def flat_chart(self) -> Chart:
        first = int(np.argmax(np.linalg.norm(self.points - self.points.mean(axis=0), axis=1)))
        second = int(np.argmax(np.linalg.norm(self.points - self.points[first], axis=1)))
        pins = np.isin(np.arange(len(self.nodes)), [first, second]).astype(float)
        conformal = self.gradient.conj().T @ sparse.diags_array(self.areas) @ self.gradient + sparse.diags_array(pins)
        plane = sparse.linalg.spsolve(sparse.csc_array(conformal), np.eye(1, len(pins), second)[0].astype(complex))
        for _ in range(_RIGID_STEPS):
            rotations = _nearest_rotations(self.gradient @ plane.real, self.gradient @ plane.imag)
            plane = self.potential(rotations) + 1j * self.potential(1j * rotations)
        plane = plane * self._squaring(plane).conjugate()
        places = np.c_[plane.real - plane.real.min(), plane.imag - plane.imag.min()]
        extent = np.maximum(places.max(axis=0), np.finfo(float).tiny)
        return Chart(self.points, self.nodes, self.triangles, (places / extent)[self.triangles], extent)

    def _squaring(self, plane: np.ndarray) -> complex:
        """The direction of the least rectangle around the flat panel, or a global axis that does nearly as well."""
        hull = plane[ConvexHull(np.c_[plane.real, plane.imag], qhull_options="QJ").vertices]
        rotations = _nearest_rotations(self.gradient @ plane.real, self.gradient @ plane.imag)
        of_axes = self.areas @ (self.axes * rotations[:, None].conj())
        candidates = np.exp(1j * np.angle(np.r_[of_axes[np.argmax(np.abs(of_axes))], np.roll(hull, 1) - hull]))
        turned = hull * candidates[:, None].conj()
        areas = np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1)
        areas[0] /= 1.03
        return complex(candidates[np.argmin(areas)])

    def principal_axes(self) -> Array:
        """Of its normals, which tell a tube's axis, and of its points, which tell a dome's. Global axes break ties."""
        centres = self.points[self.triangles].mean(axis=1)
        spreads = np.cov(self.normals.T, aweights=self.areas), np.cov(centres.T, aweights=self.areas)
        return np.vstack([np.linalg.eigh(s + 1e-3 * np.trace(s) * np.diag([0, 1, 3]))[1].T[::-1] for s in spreads])

    def polar_chart(self, axis: Array) -> Chart | None:
        """None unless the panel runs around this axis through its centroid."""
        offsets = self.points - self.areas @ self.points[self.triangles].mean(axis=1) / self.areas.sum()
        across = unit_vectors(np.cross(np.cross(axis, np.eye(3)[np.argmin(np.abs(axis).round(3))]), axis))
        turns = (np.arctan2(offsets @ np.cross(axis, across), offsets @ across) / (2 * np.pi))[self.triangles]
        turns -= np.round(turns - turns[:, :1])
        # The harmonic coordinate with the same period spreads evenly around a section of any shape.
        correction = self.potential(-np.sum(self.corner_gradients * turns, axis=1))[self.triangles]
        turns += correction - np.average(correction.mean(axis=1), weights=self.areas)
        around = np.sum(self.corner_gradients * turns, axis=1)
        rate = np.average(np.abs(around), weights=self.areas)
        if rate * np.linalg.norm(offsets, axis=1).max() < 0.1:
            return None
        meridian = self.potential(-1j * np.exp(1j * np.angle(around)))
        shares = (meridian - meridian.min()) / np.ptp(meridian)
        coordinates, extent = np.stack([shares[self.triangles], turns], axis=-1), np.array([np.ptp(meridian), 1 / rate])
        return Chart(self.points, self.nodes, self.triangles, coordinates, extent, periodic=True)


def _nearest_rotations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The gradient of the first coordinate in the rigid map that is nearest to one with these two gradients."""
    return np.exp(1j * np.angle(first - 1j * second))


def _vertex_of_corner(skin: Skin) -> Indices:
    first, second = skin.panel_pairs.T
    following = 4 * (skin.panel_pairs // 4) + (skin.panel_pairs + 1) % 4
    repeated = 4 * np.flatnonzero(skin.mesh.elements[:, 3] == skin.mesh.elements[:, 0])
    links = np.vstack([np.c_[first, following[:, 1]], np.c_[second, following[:, 0]], np.c_[repeated, repeated + 3]])
    return group_numbers(skin.mesh.elements.size, links).reshape(-1, 4)


def _has_round_border(skin: Skin, elements: Indices, chart: Chart) -> bool:
    loops = chains_of((first, second) for first, second in skin.border_sides(elements).tolist())
    on_longest = np.isin(chart.nodes[chart.triangles], max(loops, key=len, default=[]))
    return not loops or float(np.ptp(chart.coordinates[on_longest, 0])) < _ROUND


def _best_chart(skin: Skin, elements: Indices, panel: _Panel) -> Chart:
    flat = panel.flat_chart()
    polar = [chart for axis in panel.principal_axes() if (chart := panel.polar_chart(axis))]
    round_ones = [chart for chart in polar if _has_round_border(skin, elements, chart)]
    return min(round_ones or [flat, *polar], key=panel.distortion)


def charts_of(skin: Skin) -> list[Chart]:
    """One for each panel. The first coordinate runs along the largest, and as nearly so as it can on the others."""
    vertex_of_corner, charts, reference = _vertex_of_corner(skin), [], None
    for elements in skin.panels:
        panel = _Panel(skin, elements, vertex_of_corner)
        chart = _best_chart(skin, elements, panel)
        if reference is None:
            swap = chart.extent[1] > 1.01 * chart.extent[0]
        else:
            agreement = np.einsum("kij,lij->kl", panel.directions(chart), reference)
            swap = np.trace(agreement[::-1]) > np.trace(agreement)
        charts.append(chart.swapped() if swap and not chart.periodic else chart)
        reference = panel.directions(charts[0]) if reference is None else reference
    return charts
