"""The stations of the ribs, one at each node along each root, and the way that a rib stands at each.

A rib stands along the skin's normal, or as near to that as its plane allows. Where it crosses a crease it stands
in the mitre plane, and leans back over a stretch about as long as it is high, so that its web does not fold.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.mould import Mould
from ribvault.stiffeners.ribs.layout.skin import Skin

_LONGEST_MITRE = 2.2  # in heights; ribs that meet across a sharper fold are joined at their roots only
_DISTINCT_PLANES = 0.01  # one less the cosine between two planes, below which they count as one
_LEAN = 0.1  # the least that counts as one, in heights
_LEAN_STRETCH = 2.5  # times the distance by which the tip leans
_LEAST_TIP_LENGTH = 0.15  # of the root's, in an element on a concave side


class Stations:
    """A piece is the stretch between two stations of a rib. A column is the stations that share a line of web nodes.

    A closed rib has a station at each of its two ends, in the same column.
    """

    def __init__(
        self, skin: Skin, chains: list[Indices], height: float, joined: bool, planes: Array, mould: Mould | None = None
    ) -> None:
        """`height` is the greatest. Unless `joined`, two ribs that meet share only their root's node.

        `planes` has the unit normal of each rib's plane, or zeros for a web that follows the skin's normal.
        With a `mould`, every rib stands along its draw.
        """
        self.skin, self.node = skin, np.concatenate(chains)
        self.rib = np.repeat(np.arange(len(chains)), [len(chain) for chain in chains])
        self.of_rib = np.split(np.arange(len(self.node)), np.flatnonzero(np.diff(self.rib)) + 1)
        starts = np.flatnonzero(np.diff(self.rib) == 0)
        self.pieces = np.c_[starts, starts + 1]
        self.points = skin.mesh.nodes[self.node]
        spans = self.points[starts + 1] - self.points[starts]
        self.lengths, self.directions = np.linalg.norm(spans, axis=1), unit_vectors(spans)
        self.arc = np.concatenate(
            [np.r_[0.0, np.cumsum(self.lengths[self.rib[starts] == k])] for k in range(len(chains))]
        )

        self.behind, self.ahead = np.arange(len(self.node)) - 1, np.arange(len(self.node)) + 1
        for first, last in ((own[0], own[-1]) for own in self.of_rib):
            closed = self.node[first] == self.node[last]
            self.behind[first], self.ahead[last] = (last - 1, first + 1) if closed else (first, last)
        self.beside, self._end_normals = self._elements_beside()
        self._facing = np.ones(len(self.node))  # -1 where a rib on the "top" side stands against the skin's normal
        if mould:
            upwards = mould.upwards(self._end_normals)
            self._facing[self.pieces] = np.sign(np.sum(upwards * self._end_normals, axis=-1))
            self._end_normals = upwards
        self._planes = planes[self.rib]
        across = self._planes[self.pieces]
        self._end_normals = unit_vectors(self._end_normals - np.sum(self._end_normals * across, -1)[..., None] * across)
        self.column = self._columns(joined)
        self.directors = self._directors(height)

    @cached_property
    def tangents(self) -> Array:
        ahead, behind = self.points[self.ahead] - self.points, self.points - self.points[self.behind]
        return unit_vectors(unit_vectors(ahead) + unit_vectors(behind))

    @cached_property
    def sharing(self) -> Indices:
        """How many stations stand on each one's node."""
        return np.bincount(self.node)[self.node]

    @cached_property
    def at_node(self) -> dict[int, list[int]]:
        """Returns the stations on each node that has several."""
        found = defaultdict(list)
        for station in np.flatnonzero(self.sharing > 1).tolist():
            found[int(self.node[station])].append(station)
        return dict(found)

    @cached_property
    def in_column(self) -> list[Indices]:
        order = np.argsort(self.column, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.column[order])) + 1)

    def _elements_beside(self) -> tuple[Indices, Array]:
        """For each piece, the two elements that it stands between, and the skin's normal at its two ends."""
        skin, sides_of = self.skin, defaultdict(list)
        for side in np.flatnonzero(np.isin(skin.sides, self.node).all(axis=1)).tolist():
            sides_of[frozenset(skin.sides[side].tolist())].append(side)
        smooth = set(skin.smooth_pairs.ravel().tolist())
        chosen = []
        for nodes in self.node[self.pieces].tolist():
            sides = sides_of[frozenset(nodes)]
            if len(sides) > 2:  # along a T-joint, a rib belongs to the face that runs through
                sides = [side for side in sides if side in smooth][:2] or sides[:1]
            chosen.append((sides[0], sides[-1]))
        elements = np.array(chosen) // 4
        at_end = skin.mesh.elements[elements][:, None] == self.node[self.pieces][:, :, None, None]
        normals = np.einsum("pebc,pbcx->pebx", at_end, skin.normals[elements])
        return elements, unit_vectors(unit_vectors(normals).sum(axis=2))

    def _normals_at(self, stations: Indices) -> Array:
        """Of the pieces that end at these stations."""
        # A rib has one piece fewer than it has stations.
        places = np.add.outer(2 * (stations - self.rib[stations]), [-1, 0]).clip(0, self.pieces.size - 1)
        return self._end_normals.reshape(-1, 3)[np.unique(places[self.pieces.ravel()[places] == stations[:, None]])]

    def _columns(self, joined: bool) -> Indices:
        owner = self.rib.copy()
        for stations in map(np.array, self.at_node.values()) if joined else ():
            if _mitre(self._normals_at(stations)) is not None:
                owner[stations] = -1
        return np.unique(np.c_[self.node, owner], axis=0, return_inverse=True)[1].ravel()

    @property
    def has_planes(self) -> bool:
        return bool(self._planes.any())

    @cached_property
    def projectors(self) -> Array:
        """Returns, for each column, the projector (3, 3) onto the directions that lie in all its webs' planes."""
        spreads = np.zeros((len(self.in_column), 3, 3))
        np.add.at(spreads, self.column, self._planes[:, :, None] * self._planes[:, None])
        strengths, axes = np.linalg.eigh(spreads)
        barred = axes * ((strengths > _DISTINCT_PLANES) & [False, True, True])[:, None]
        return np.eye(3) - barred @ barred.swapaxes(1, 2)

    def _directors(self, height: float) -> Array:
        """(columns, 3): from the root to the point that lies a unit above the skin."""
        columns = self.column[self.pieces]
        sums = np.zeros((len(self.in_column), 3))
        np.add.at(sums, columns, self._end_normals)
        directors = unit_vectors(sums)
        off_normal = np.linalg.norm(directors[columns] - self._end_normals, axis=-1)
        for column in np.unique(columns[off_normal > _LEAN / 2]):
            mitre = _mitre(self._normals_at(self.in_column[column]))
            directors[column] = directors[column] if mitre is None else mitre

        for column in np.flatnonzero(np.trace(self.projectors, axis1=1, axis2=2) < 2):
            line = unit_vectors(self.projectors[column] @ directors[column])
            directors[column] = line / np.mean(self._normals_at(self.in_column[column]) @ line)
        leans = directors[columns] - self._end_normals
        creases = np.argwhere(np.linalg.norm(leans, axis=-1) > _LEAN)
        anchored = (self.sharing > 1) | np.isin(self.column, columns[tuple(creases.T)])
        for piece, end in creases.tolist():
            station = self.pieces[piece, end]
            own = self.of_rib[self.rib[station]]
            onward = own[own < station][::-1] if end else own[own > station]
            distances = np.abs(self.arc[onward] - self.arc[station])
            wanted = _LEAN_STRETCH * height * float(np.linalg.norm(leans[piece, end]))
            stretch = min(wanted, distances[anchored[onward]].min(initial=np.inf))
            directors[self.column[onward]] += np.maximum(1 - distances / stretch, 0.0)[:, None] * leans[piece, end]
        return directors

    def shortening(self, sides: tuple[int, ...]) -> Array:
        """For each piece, how much shorter its web gets with each unit of height, on the more concave side."""
        first, second = self.directors[self.column[self.pieces.T]]
        growth = np.sum((second - first) * self.directions, axis=1)
        return np.max([-side * growth for side in sides], axis=0)

    def highest(self, sides: tuple[int, ...]) -> Array:
        """For each piece, the height above the mid-surface at which its web would be about to fold."""
        return (1 - _LEAST_TIP_LENGTH) / np.maximum(self.shortening(sides) / self.lengths, 1e-300)

    @cached_property
    def skin_means(self) -> sparse.csr_array:
        """(stations, skin elements): the mean of a field beside each station's column."""
        columns, elements = np.broadcast_arrays(self.column[self.pieces][:, :, None], self.beside[:, None, :])
        shares = 1 / np.bincount(columns.ravel())[columns.ravel()]
        shape = len(self.in_column), len(self.skin.areas)
        return sparse.csr_array((shares, (columns.ravel(), elements.ravel())), shape=shape)[self.column]

    @cached_property
    def wall_offsets(self) -> Array:
        """How far the middle of the skin's wall lies above each station's node."""
        offsets = self.skin.offsets
        return np.zeros(len(self.node)) if offsets is None else self._facing * (self.skin_means @ offsets)


def _mitre(normals: Array) -> Array | None:
    """The shortest vector that rises by a unit above each of these planes, if there is a fair one."""
    mitre = np.linalg.lstsq(normals, np.ones(len(normals)), rcond=0.05)[0].astype(float)
    return mitre if np.linalg.norm(mitre) < _LONGEST_MITRE and np.abs(normals @ mitre - 1).max() < 0.2 else None
