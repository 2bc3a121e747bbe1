"""Squarish patches of the bays, with the sizes and the forces that the closed forms need."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.fem.materials.sections import FLEXURE, MEMBRANE
from ribvault.stiffeners.ribs.sketch.analysis import SketchAnalysis
from ribvault.stiffeners.ribs.sketch.bays import Bays
from ribvault.stiffeners.ribs.sketch.canvas import Canvas
from ribvault.stiffeners.ribs.sketch.linearised import Linearised
from ribvault.stiffeners.ribs.sketch.measures.formulas import BayWall

_SAMPLES = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5], [0.0, 0.0]])  # in a patch's half sides
_NEAR_ELEMENTS = 4  # of each sample
_BLUR = 0.5  # of an element
_ISOTROPIC = np.array([3, 2, 3, 0, 0, 4]) / 8  # turns a section's rigidities into their mean over all directions
ALIGNED = 0.9  # the cosine between a rib and the long side of the bay beside it
# A bay with one free side, or under pressure with one pinned side, acts as if it were wider by half of these shares.
_FREE_EDGE, _PINNED_EDGE = 3.0, 0.3
_RESOLVED = 1.5  # elements across a bay whose bending the mesh sees half of


class Patches:
    """They depend on where the strokes lie, and not on their sizes."""

    def __init__(self, canvas: Canvas, bays: Bays, to_slides: Array) -> None:
        self._canvas, self.bays = canvas, bays
        self.bay, self.places, halves = bays.patches()
        self.hosts: Indices = canvas.elements_near(self.places, 1)[1][:, 0]
        stretch, moments = canvas.stretch[self.hosts], bays.moments[self.bay]
        variances, directions = np.linalg.eigh(stretch.swapaxes(1, 2) @ moments[:, [[3, 4], [4, 5]]] @ stretch)
        directions = directions.swapaxes(1, 2)[:, ::-1]  # as rows, in the host's axes
        self.directions = directions @ canvas.axes[self.hosts]  # and in space

        # Each side's square follows the second moment along it, which is linear in those of the atlas.
        u, v = (directions @ stretch.swapaxes(1, 2)).transpose(2, 0, 1)
        rates = (bays.rates @ to_slides).reshape(len(bays.moments), 6, -1)[self.bay]
        of_area = rates[:, 0] / moments[:, :1]
        variances = np.maximum(variances[:, ::-1], 1e-12 * variances.max())
        of_spans = (np.stack([u * u, 2 * u * v, v * v], axis=-1) @ rates[:, 3:] / variances[..., None]) / 2
        of_spans -= of_area[:, None] / 2
        spans, areas = np.sqrt(12 * variances / moments[:, :1]), moments[:, 0] * np.abs(np.linalg.det(stretch))
        sides = areas[:, None] / spans[:, ::-1] * (1 + _FREE_EDGE * bays.shares_of(bays.free))[self.bay]
        slopes = sides[..., None] * (of_area[:, None] - of_spans[:, ::-1])
        self.length, self.width = (Linearised(sides[:, k], slopes[:, k]) for k in range(2))
        self.pinning = (1 + _PINNED_EDGE * bays.shares_of(bays.pinned))[self.bay]  # on the sides, under pressure
        self.areas = Linearised(areas, areas[:, None] * of_area) * (1 / np.bincount(self.bay)[self.bay])
        self.curvatures = np.einsum("pki,pij,pkj->kp", directions, canvas.curvatures[self.hosts], directions)

        self._half_widths = halves[:, 1]
        samples = self.places[:, None] + _SAMPLES @ halves
        distances, near = canvas.elements_near(samples.reshape(-1, 2), _NEAR_ELEMENTS)
        weights = np.exp(-((distances / (_BLUR * canvas.atlas.size)) ** 2) / 2).reshape(len(self.bay), -1) + 1e-30
        self._near, self._weights = near.reshape(weights.shape), weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def _resolving(self) -> sparse.csr_array:
        """Turns the elements' membrane forces into each patch's: along it, across it, and in shear."""
        cosines = np.einsum("pkx,pnix->kipn", self.directions, self._canvas.axes[self._near])
        (a, b), (c, d) = cosines
        terms = np.array([[a * a, b * b, 2 * a * b], [c * c, d * d, 2 * c * d], [a * c, b * d, a * d + b * c]])
        rows = 3 * np.arange(len(self.bay))[:, None] + np.arange(3)[:, None, None, None]
        columns = 3 * self._near + np.arange(3)[:, None, None]
        places = [np.broadcast_to(each, terms.shape).ravel() for each in (rows, columns)]
        shape = 3 * len(self.bay), 3 * len(self._canvas.corners)
        return sparse.csr_array(((terms * self._weights).ravel(), places), shape=shape)

    def forces(self, of_elements: Linearised) -> dict[str, Linearised]:
        count = of_elements.slopes.shape[-1]
        found = Linearised(of_elements.values.ravel(), of_elements.slopes.reshape(-1, count)).mapped(self._resolving)
        return {name: found[index::3] for index, name in enumerate(("along", "across", "shear"))}

    def pressures(self, analysis: SketchAnalysis, case: int) -> Array:
        """Returns the distributed load that the skin's curvature leaves to bending. It has no point or line loads."""
        canvas = self._canvas
        tractions = analysis.solution.solved.forces[case, :, :3] / np.maximum(analysis.nodal_areas, 1e-300)[:, None]
        at_corners = np.einsum("ecx,ex->ec", tractions[canvas.grid.elements], canvas.normals)
        least = np.take_along_axis(at_corners, np.abs(at_corners).argmin(axis=1)[:, None], axis=1)[:, 0]
        arching = np.sum(
            analysis.cases[case].skin_forces.values * canvas.curvatures[:, [0, 1, 0], [0, 1, 1]] * [1, 1, 2], axis=1
        )
        load, net = (np.sum(self._weights * each[self._near], axis=1) for each in (least, least - arching))
        return np.clip(net, np.minimum(load, 0.0), np.maximum(load, 0.0))

    def wall(self, analysis: SketchAnalysis) -> BayWall:
        section, core = analysis.structure.section[self.hosts], analysis.thickness.values[self.hosts]
        stretching = section[:, MEMBRANE] @ _ISOTROPIC * (1 - analysis.wall.poisson[self.hosts] ** 2) / core
        density = analysis.structure.mass[self.hosts] / core
        return BayWall(section[:, FLEXURE] @ _ISOTROPIC / core**3, stretching, density, *self.curvatures)

    def unresolved(self, width: Array) -> Array:
        """Returns the share of a bay's own bending that the mesh misses."""
        return 1 / (1 + (width / (_RESOLVED * self._canvas.atlas.size)) ** 10)

    def nearest(self, places: Array) -> Indices:
        wrapped = self._canvas.atlas.wrapped
        return KDTree(wrapped(self.places)).query(wrapped(places))[1]

    def chords_beside(self, places: Array, tangents: Array) -> list[tuple[Indices, Mask]]:
        """Returns, for both long sides of the patches, the chord that lies there, and whether any does."""
        atlas, found = self._canvas.atlas, []
        tree, rows = KDTree(atlas.wrapped(places)), np.arange(len(self.bay))
        for side in (self._half_widths, -self._half_widths):
            distances, chords = tree.query(atlas.wrapped(self.places + side), k=list(range(1, min(4, tree.n) + 1)))
            offsets = atlas.wrapped(places)[chords] - atlas.wrapped(self.places + side)[:, None]
            fits = np.abs(np.einsum("pkx,px->pk", tangents[chords], self.directions[:, 0])) > ALIGNED
            fits &= np.abs(np.einsum("pkx,px->pk", offsets, side)) < np.sum(side**2, axis=1, keepdims=True) / 2
            fits &= distances < atlas.size + np.linalg.norm(side, axis=1, keepdims=True) / 2
            found.append((chords[rows, fits.argmax(axis=1)], fits.any(axis=1)))
        return found
