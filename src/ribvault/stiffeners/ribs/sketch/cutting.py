"""Cuts strokes into chords, one for each element that they cross."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ribvault.arrays import Array, Indices
from ribvault.stiffeners.ribs.sketch.atlas import Atlas, left_of
from ribvault.stiffeners.ribs.sketch.strokes import Stroke, all_segments

# In elements.
_CLEAR_OF_NODES = 1.37e-4  # by which all strokes are moved
_SHORTEST_CHORD = 1e-3
_FASTEST = 5.0  # that a chord's end runs along a side as its stroke slides. A grazing one would add only noise
_SMOOTHING = 0.5
_NEIGHBOURS = 3  # chords on each side, in the smoothing


@dataclass(frozen=True, eq=False)
class Cut:
    """The chords are in their order along each stroke."""

    stroke: Indices
    hosts: Indices  # the elements
    weights: Array  # (chords, 2, 4) of the host's corners, at both ends
    rates: Array  # of those weights, as the stroke slides to its left
    covered: Array  # the share of each chord that the stroke covers
    places: Array  # (chords, 2): the middle of that part, in the atlas
    arcs: Array  # and along the stroke
    size: float  # of an element

    @cached_property
    def smoothing(self) -> sparse.csr_array:
        """Averages along each stroke, since the strains of an oblique one jump from chord to chord."""
        count = len(self.stroke)
        rows = np.repeat(np.arange(count), 2 * _NEIGHBOURS + 1)
        columns = rows + np.tile(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), count)
        rows, columns = (each[(columns >= 0) & (columns < count)] for each in (rows, columns))
        nearness = np.exp(-(((self.arcs[rows] - self.arcs[columns]) / (_SMOOTHING * self.size)) ** 2) / 2)
        spans = np.abs(self.weights[:, 1] - self.weights[:, 0]).sum(axis=1) * self.covered
        weights = nearness * spans[columns] * (self.stroke[rows] == self.stroke[columns])
        return sparse.csr_array((weights / np.bincount(rows, weights)[rows], (rows, columns)), shape=(count, count))


def cut(strokes: Sequence[Stroke], atlas: Atlas, elements: Indices) -> Cut:
    """The weights are for corners in the order of `elements`, which may turn the other way than the skin's."""
    segments, owners = all_segments(strokes)
    first_arcs = np.concatenate([stroke.line.arc[:-1] for stroke in strokes])
    segments, originals = atlas.repeated(segments + _CLEAR_OF_NODES * atlas.size * np.array([0.6, 1.0]))
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    tangents = (segments[:, 1] - segments[:, 0]) / lengths[:, None]
    segment, hosts = _near_pairs(segments[:, 0], tangents, lengths, atlas)

    offsets = atlas.corners[hosts] - segments[segment, :1]
    beside, along = (np.einsum("ecx,ex->ec", offsets, each[segment]) for each in (left_of(tangents), tangents))
    is_crossed = (beside > 0) != np.roll(beside > 0, -1, axis=1)
    crossing = is_crossed.sum(axis=1) == 2
    segment, hosts, beside, along = (each[crossing] for each in (segment, hosts, beside, along))
    rows, starts = np.arange(len(hosts))[:, None], np.nonzero(is_crossed[crossing])[1].reshape(-1, 2)
    stops = (starts + 1) % 4
    falls = beside[rows, starts] - beside[rows, stops]
    shares = beside[rows, starts] / falls
    arcs = along[rows, starts] + shares * (along[rows, stops] - along[rows, starts])
    forwards = np.argsort(arcs, axis=1)
    starts, stops, falls, shares, arcs = (each[rows, forwards] for each in (starts, stops, falls, shares, arcs))

    within, spans = np.clip(arcs, 0.0, lengths[segment, None]), arcs[:, 1] - arcs[:, 0]
    middles = first_arcs[originals[segment]] + within.mean(axis=1)
    kept = np.flatnonzero(np.ptp(within, axis=1) > _SHORTEST_CHORD * atlas.size)
    kept = kept[np.lexsort((middles[kept], owners[originals[segment[kept]]]))]
    nodes = atlas.skin.mesh.elements[hosts]
    at_start, at_stop = (np.eye(4)[_corner_of(nodes[rows, each], elements[hosts])][kept] for each in (starts, stops))
    rates = -np.clip(1 / falls, -_FASTEST / atlas.size, _FASTEST / atlas.size)
    return Cut(
        owners[originals[segment[kept]]],
        hosts[kept],
        at_start + shares[kept, :, None] * (at_stop - at_start),
        rates[kept, :, None] * (at_stop - at_start),
        np.ptp(within[kept], axis=1) / spans[kept],
        (segments[segment, 0] + within.mean(axis=1)[:, None] * tangents[segment])[kept],
        middles[kept],
        atlas.size,
    )


def _near_pairs(starts: Array, tangents: Array, lengths: Array, atlas: Atlas) -> tuple[Indices, Indices]:
    """Returns the segments and the elements that may meet."""
    corners = atlas.corners[atlas.elements]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    beside, along = (
        each @ centres.T - np.sum(each * starts, axis=1)[:, None] for each in (left_of(tangents), tangents)
    )
    segment, index = np.nonzero((np.abs(beside) < radii) & (along > -radii) & (along < lengths[:, None] + radii))
    return segment, atlas.elements[index]


def _corner_of(nodes: Indices, elements: Indices) -> Indices:
    """Returns the first corner of each element that has each of its two nodes."""
    return np.argmax(nodes[:, :, None] == elements[:, None], axis=2)
