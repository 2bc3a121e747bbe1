"""Reshapes a field's positive region, the pads, so that no pad is narrower and no gap tighter than asked."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ribvault.arrays import Array, Mask
from ribvault.cad.geometry.model import Model
from ribvault.cad.mesh.data import Mesh, element_areas
from ribvault.cad.mesh.refine import subdivided
from ribvault.cad.messages import place_of
from ribvault.stiffeners.pads.solids.level_set_distance import Sheet

_ELEMENTS_ACROSS = 5  # the smaller of the two sizes
_MOST_ELEMENTS = 120_000
_ROUNDS = 8
# Margins on a size, in elements. The exported splines may stray 0.12 from each of a pad's two edges.
# Opening and closing leave the least, necks under the safe one are mended, and a mended pad gets the aim.
_LEAST, _SAFE, _AIM = 0.2, 0.3, 0.55


class LeastSizes:
    """Fields here are on `mesh`, a subdivision of the given one. A size of 0 asks for nothing."""

    def __init__(self, model: Model, mesh: Mesh, width: float, gap: float, always: Mask, never: Mask) -> None:
        """`always` and `never` mark the elements whose state is forced."""
        self._width, self._gap, self._finest = width, gap, min(size for size in (width, gap) if size)
        self.spread = sparse.eye_array(len(mesh.nodes), format="csr")  # from the given mesh's nodes
        while _spacing(mesh) > self._finest / _ELEMENTS_ACROSS and 4 * len(mesh.elements) <= _MOST_ELEMENTS:
            finer = subdivided(model, mesh)
            mesh, self.spread = finer.mesh, finer.spread @ self.spread
        self.mesh, self._sheet, self._spacing = mesh, Sheet(mesh), _spacing(mesh)
        self._always, self._never = (
            np.isin(np.arange(len(mesh.nodes)), mesh.elements.reshape(len(forced), -1)[forced])
            for forced in (always, never)
        )
        self._nodes, self._pad_radius = KDTree(mesh.nodes), (width + _AIM * self._spacing) / 2
        self.reach = max(width, gap) / 2 + 2.5 * self._spacing

    def distance(self, level: Array, reach: float = 0.0) -> Array:
        """Returns the signed distance to the pads' edges, as far out as the sizes need, or to `reach`."""
        return self._sheet.distance(level, max(reach, self.reach))

    def imposed(self, level: Array) -> Array:
        """Thin stubs go first. After that pads only grow, so that widths and gaps cannot undo each other for ever."""
        level = self._forced(self.distance(level))
        if self._width:
            trimmed = self._without_stubs(level)
            level = self._with_discs(trimmed, self._where_positive(trimmed, self._thin_pads(level)))
        for _ in range(_ROUNDS):
            closed = self._closed(level)
            centres = np.r_[self._thin_pads(closed), self._where_positive(-closed, self._tight_gaps(level))]
            if not len(centres):
                return closed
            level = self._with_discs(closed, centres)
        return level

    def warnings(self, level: Array) -> Iterator[str]:
        for key, kind, size, sign in (("min_width", "pad", self._width, 1), ("min_gap", "gap", self._gap, -1)):
            if size and len((necks := self._sheet.necks(sign * level, size, to_rim=sign > 0)).widths):
                worst = necks.widths.argmin()
                yield (
                    f"stiffeners.{key} = {size:g} is not kept: a {kind} is {necks.widths[worst]:.3g} wide at "
                    f"{place_of(necks.ends[worst].mean(axis=0))}. Check the regions there, or lower the value."
                )
        if self._spacing > self._finest / 2:
            yield (
                f"A least width or gap of {self._finest:g} is too small to be made sure of on a model of this size. "
                f"The pads' outlines are resolved to {self._spacing:.3g}."
            )

    def _forced(self, level: Array) -> Array:
        hair = 0.01 * self._spacing
        level = np.where(self._always, np.maximum(level, hair), level)
        return np.where(self._never, np.minimum(level, -hair), level)

    def _with_discs(self, level: Array, centres: Array) -> Array:
        radius = self._pad_radius if self._width else self._gap / 2
        to_centres = KDTree(centres).query(self.mesh.nodes, distance_upper_bound=self.reach)[0]
        return self._forced(np.maximum(level, radius - to_centres))

    def _where_positive(self, level: Array, points: Array) -> Array:
        """Picks the necks that outlive an opening or a closing, which leaves them as cusps that no longer face."""
        return points[level[self._nodes.query(points)[1]] > -self._spacing / 2]

    def _opened(self, level: Array, size: float) -> Array:
        """Returns what discs that fit in the region cover. They may overhang a free edge, so corners stay square."""
        radius = (size + _LEAST * self._spacing) / 2
        reach = radius + 2 * self._spacing
        return self._sheet.distance(self._sheet.distance(level, reach) - radius, reach) + radius

    def _closed(self, level: Array) -> Array:
        return self._forced(np.maximum(level, -self._opened(-level, self._gap))) if self._gap else level

    def _without_stubs(self, level: Array) -> Array:
        """Thin parts stay, to be widened, if they join two places on wider pads, or one to a free edge."""
        sheet, opened = self._sheet, self._forced(np.minimum(level, self._opened(level, self._width)))
        thin = (level > 0) & (opened <= 0)
        part, roots = sheet.groups(thin), (opened > 0) & sheet.beside(thin)
        rows, columns = (sheet.neighbours + sparse.eye_array(len(thin))).nonzero()
        links = np.zeros(len(thin), dtype=bool)
        for anchors in (roots, roots | (thin & sheet.rim)):
            touching = thin[rows] & anchors[columns]
            contacts = np.unique(np.c_[part[rows[touching]], sheet.groups(anchors)[columns[touching]]], axis=0)
            links |= np.isin(part, np.flatnonzero(np.bincount(contacts[:, 0]) > 1))
        return np.where(links | (sheet.beside(links) & ~thin), level, opened)

    def _thin_pads(self, level: Array) -> Array:
        """Returns centres of discs that widen thin pads. Against a free edge or a bare region, they grow one way."""
        if not self._width:
            return np.empty((0, 3))
        necks = self._sheet.necks(level, self._width + _SAFE * self._spacing, to_rim=True)
        fixed = necks.on_rim | self._never[self.mesh.elements[necks.elements]].any(axis=-1)
        middles = necks.ends.mean(axis=1)
        pushes = fixed * (self._pad_radius - np.vecdot(middles[:, None] - necks.ends, necks.inwards))
        centres = middles + (pushes[..., None] * necks.inwards).sum(axis=1)
        # A disc that only touched a free edge would stand on a neck. More discs carry it squarely to the edge.
        to_rim = -self._pad_radius * (necks.on_rim[..., None] * necks.inwards).sum(axis=1)
        movable = ~fixed.all(axis=1)
        feet = [(centres + share * to_rim)[movable & necks.on_rim.any(axis=1)] for share in (0.25, 0.5, 0.75, 1.0)]
        return np.vstack([centres[movable], *feet])

    def _tight_gaps(self, level: Array) -> Array:
        """Returns centres of discs that bridge tight gaps. Closing leaves necks that discs reach from both sides."""
        if not self._gap:
            return np.empty((0, 3))
        necks = self._sheet.necks(-level, self._gap + _SAFE * self._spacing, to_rim=False)
        bare = self._never[self.mesh.elements[necks.elements]].any(axis=(1, 2))
        return necks.ends[~bare].mean(axis=1)


def _spacing(mesh: Mesh) -> float:
    return float(np.sqrt(np.quantile(element_areas(mesh), 0.9)))
