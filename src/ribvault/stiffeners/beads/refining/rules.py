"""Turns the toolmaker's rules into linear inequalities on a step of the walls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask
from ribvault.stiffeners.beads.pattern import FOOT, TOP, BeadOutline
from ribvault.stiffeners.beads.refining.basis import WallBasis

_STRIDE = 4  # points of an outline, from one that the rules are checked at to the next
_ALLOWANCE = 1.02  # on the least widths, for what a linear step overlooks
_OPPOSITE = -0.8  # the cosine between the two sides of a strip
_WATCHED = 0.35  # of the width: a rule with more slack than this cannot be broken in one step
_TIGHTEST_ARC = 0.95  # of half the least width, since a spline cannot quite follow a circle
_MOST_CROWDING = 0.7  # of its radius: how far a drawn arc may shift towards its centre
_STEEPEST_TAPER = 0.6  # the change of a wall's run, along the shorter of its foot and top
_MOST_SQUEEZE = 0.85  # the share of its length that a foot or a top may lose on the inside of a bend
_PROBE = 0.02  # of the width


@dataclass(frozen=True, eq=False)
class Rows:
    """A step of the variables keeps these if matrix @ step <= slack."""

    matrix: sparse.csr_array
    slack: Array

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        matrix = sparse.csr_array(sparse.vstack([part.matrix for part in parts]))
        return cls(matrix, np.concatenate([part.slack for part in parts]))

    @property
    def missed(self) -> float:
        """Returns the most by which any row is missed."""
        return float(-self.slack.min(initial=0.0))

    def misses(self) -> Array:
        """Returns, for each variable, the most by which a row that depends on it is missed."""
        entries, misses = self.matrix.tocoo(), np.zeros(self.matrix.shape[1])
        np.maximum.at(misses, entries.col, -self.slack[entries.row])
        return misses

    def chosen(self, rows: Mask) -> "Rows":
        return Rows(self.matrix[np.flatnonzero(rows)], self.slack[rows])


@dataclass(frozen=True, eq=False)
class _Line:
    """Holds the feet or the tops of all walls."""

    points: Array
    normals: Array  # inwards
    moves: sparse.csr_array  # along the normals, for each variable

    @classmethod
    def of(cls, basis: WallBasis, outlines: Sequence[BeadOutline], share: float) -> "_Line":
        normals = np.vstack([outline.line_normals(share) for outline in outlines])
        inward = np.vstack([outline.inward for outline in outlines])
        moves = _scaled(np.vecdot(normals, basis.directions), basis.shifts)
        moves += _scaled((share - 0.5) * np.vecdot(normals, inward), basis.runs)

        # An outline that turns swings its foot and top along it, which counts where they are not parallel to it.
        behind, _, ahead = _triples(basis, 1)
        middles = np.vstack([outline.points for outline in outlines])
        chords, depths = middles[ahead] - middles[behind], (share - 0.5) * np.hstack([each.runs for each in outlines])
        swings = -depths * np.vecdot(normals, chords) / np.maximum(np.vecdot(chords, chords), np.finfo(float).tiny)
        for way, other in ((1, ahead), (-1, behind)):
            moves += _scaled(way * swings * np.vecdot(inward, basis.directions[other]), basis.shifts[other])
        return cls(middles + depths[:, None] * inward, normals, moves)


class WallRules:
    def __init__(self, basis: WallBasis) -> None:
        self._basis, self._sizes = basis, basis.room.sizes
        self._checked = _triples(basis, _STRIDE)
        self._smoothed = _triples(basis, 2 * _STRIDE)
        self._drawn = {share: _Line.of(basis, basis.drawn, share) for share in (FOOT, TOP)}

    def at(self, x: Array) -> tuple[Rows, Rows]:
        """Returns the rules in widths, and rows in radians that hold where no foot or top is hollow.

        The turns of a closed line add up to a constant, so the hollow ones measure how much it wiggles.
        """
        sizes, outlines = self._sizes, self._basis.outlines(x)
        lines = {share: _Line.of(self._basis, outlines, share) for share in (FOOT, TOP)}
        parts = [self._room(outlines, lines[FOOT]), self._crowding(x), *self._tapers(outlines)]
        parts.append(self._folds(outlines))
        for share, way, least in ((FOOT, -1, sizes.land), (FOOT, 1, sizes.width), (TOP, 1, sizes.crown)):
            parts.append(self._strips(lines[share], way, _ALLOWANCE * least))
            parts.append(self._arcs(lines[share], self._drawn[share], way, _TIGHTEST_ARC * least / 2))
        rules = Rows.joined(parts)
        rules = Rows(rules.matrix / sizes.width, rules.slack / sizes.width)

        turns = [_turns(line, self._smoothed) for line in lines.values()]
        hollows = Rows.joined([Rows(-rates, angles) for angles, rates, _ in turns])
        return rules.chosen(rules.slack < _WATCHED), hollows

    def _room(self, outlines: Sequence[BeadOutline], feet: _Line) -> Rows:
        room, own, probe = self._basis.room, self._checked[1], _PROBE * self._sizes.width
        centres = feet.points[own] + self._sizes.run / 2 * np.vstack([each.inward for each in outlines])[own]
        here = room.at(centres)
        rates = (room.at(centres + probe * feet.normals[own]) - here) / probe
        return Rows(_scaled(-rates, feet.moves[own]), here)

    def _crowding(self, x: Array) -> Rows:
        own = self._checked[1]
        curvatures = np.concatenate([outline.curvatures for outline in self._basis.drawn])[own]
        towards_centres = _scaled(np.sign(curvatures), self._basis.shifts[own])
        radii = 1 / np.maximum(np.abs(curvatures), 0.1 / self._sizes.width)
        return Rows(towards_centres, _MOST_CROWDING * radii - towards_centres @ x)

    def _tapers(self, outlines: Sequence[BeadOutline]) -> list[Rows]:
        _, own, ahead = self._checked
        points, runs = np.vstack([each.points for each in outlines]), np.concatenate([each.runs for each in outlines])
        stretches = np.hstack([np.minimum(each.stretches(FOOT), each.stretches(TOP)) for each in outlines])
        most = _STEEPEST_TAPER * np.linalg.norm(points[ahead] - points[own], axis=1)
        most *= np.minimum(stretches[own], stretches[ahead])
        rates, changes = self._basis.runs[ahead] - self._basis.runs[own], runs[ahead] - runs[own]
        return [Rows(way * rates, most - way * changes) for way in (1, -1)]

    def _folds(self, outlines: Sequence[BeadOutline]) -> Rows:
        """A foot or a top would cross itself at a kink of the outline, which may be too short for the other rules."""
        middle, runs = _Line.of(self._basis, outlines, 0.5), np.hstack([outline.runs for outline in outlines])
        curvatures = np.hstack([outline.curvatures for outline in outlines])
        _, rates, lengths = _turns(middle, _triples(self._basis, 1))
        bending = _scaled(1 / lengths, rates) + _scaled(curvatures**2, middle.moves)
        squeezing = _scaled(runs / 2, bending) + _scaled(curvatures / 2, self._basis.runs)
        scale = self._sizes.width / 2
        squeezes = np.abs(curvatures) * runs / 2
        rows = Rows(_scaled(scale * np.sign(curvatures), squeezing), scale * (_MOST_SQUEEZE - squeezes))
        return rows.chosen(squeezes > 0.5)

    def _strips(self, line: _Line, way: int, least: float) -> Rows:
        """A disc of this diameter must fit against each point: within the line for the way 1, and else outside it."""
        own, points, normals = self._checked[1], line.points, way * line.normals
        for mirror in self._basis.room.mirrors:
            points, normals = np.vstack([points, mirror(points)]), np.vstack([normals, normals @ mirror.matrix.T])
        reach = least + _WATCHED * self._sizes.width
        centres = KDTree(points[own] + reach / 2 * normals[own])
        pairs = centres.sparse_distance_matrix(KDTree(points), reach / 2, output_type="ndarray")
        near, far = own[pairs["i"]], pairs["j"]
        chords = points[far] - points[near]
        across = np.vecdot(chords, normals[near])
        is_opposite = (np.vecdot(normals[near], normals[far]) < _OPPOSITE) & (across > 0)
        near, far = near[is_opposite], far[is_opposite] % len(line.points)
        diameters = np.vecdot(chords, chords)[is_opposite] / across[is_opposite]
        order = np.argsort(diameters, kind="stable")
        narrowest = order[np.unique(near[order], return_index=True)[1]]
        return Rows(way * (line.moves[near[narrowest]] + line.moves[far[narrowest]]), diameters[narrowest] - least)

    def _arcs(self, line: _Line, drawn: _Line, way: int, radius: float) -> Rows:
        """No arc that bends this way gets tighter than the radius, or than it was drawn: radius x angle <= length."""
        drawn_angles, _, drawn_lengths = _turns(drawn, self._checked)
        radii = 1 / np.maximum(way * drawn_angles / drawn_lengths, 1 / radius)
        angles, rates, lengths = _turns(line, self._checked)
        matrix = _scaled(way * radii, rates) + _scaled(angles, line.moves[self._checked[1]])
        return Rows(matrix, lengths - way * radii * angles).chosen(way * radii * angles > 0.1 * lengths)


def _scaled(factors: Array, rows: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(factors) @ rows)


def _triples(basis: WallBasis, stride: int) -> Indices:
    """Returns points along the outlines with their neighbours, as (3, points): behind, each itself, and ahead.

    At the end of an open outline, one neighbour stands for its own mirror image too.
    """
    triples = []
    for outline, first in zip(basis.drawn, basis.ends):
        last = len(outline.points) - (not outline.closed)
        own = np.linspace(0, last, max(last // stride, 6) + 1).round().astype(int)
        padded = np.pad(own[:-1], 1, "wrap") if outline.closed else np.pad(own, 1, "reflect")
        triples.append(first + np.array([padded[:-2], padded[1:-1], padded[2:]]))
    return np.hstack(triples)


def _turns(line: _Line, triples: Indices) -> tuple[Array, sparse.csr_array, Array]:
    """Returns the angle by which a line turns inwards at each point, its derivatives, and the length of the turn."""
    behind, own, ahead = triples
    angles, lengths = np.zeros(len(own)), np.zeros(len(own))
    rates = sparse.csr_array((len(own), line.moves.shape[1]))
    for other in (behind, ahead):
        chords = line.points[other] - line.points[own]
        distances = np.maximum(np.linalg.norm(chords, axis=1), 1e-9 * np.ptp(line.points))
        angles += np.arcsin(np.clip(np.vecdot(chords, line.normals[own]) / distances, -1, 1))
        rates += _scaled(1 / distances, line.moves[other] - line.moves[own])
        lengths += distances / 2
    return angles, rates, lengths
