"""How many element sides a line wants, and where: evenly spread, but closer together around a tight bend."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.geometry.surface_polyline import SurfacePolyline
from ribvault.cad.geometry.vectors import angle_between
from ribvault.cad.mesh.size_field import Refinement, sizes_at

MAX_TURN = np.radians(30.1)  # of an edge or a grid line within one element, whatever the size
GROWTH = 0.5  # of the element size with the distance from a bend
SAMPLES = 192


@dataclass(frozen=True)
class Demand:
    wanted: float  # element sides, by length
    least: int  # by turning
    width: float = 0.0  # of the strip of a grid that the line stands for, if it does


def least_count(turning: float, length: float, finest: float) -> int:
    return max(1, int(min(np.ceil(turning / MAX_TURN), length / finest)))


def agreed_count(demands: list[Demand], even: bool) -> int:
    """Returns one count for lines that must have the same. The nudge makes mirrored lines round alike."""
    widths = [demand.width for demand in demands]
    wanted = float(np.average([demand.wanted for demand in demands], weights=widths if any(widths) else None))
    least = max(demand.least for demand in demands)
    count = max(round(wanted + 1e-4), least)
    return 2 * max(round(wanted / 2 + 1e-4), -(-least // 2)) if even and count > 1 else count


class Grading:
    def __init__(
        self,
        track: SurfacePolyline,
        start: float,
        end: float,
        size: float,
        refinements: tuple[Refinement, ...],
        finest: float,
    ) -> None:
        """No bend asks for sides shorter than `finest`: a wrinkle within the joints' tolerance is only noise."""
        self._fractions = np.linspace(0, 1, SAMPLES + 1)
        points = track.surface.evaluate(track.uv_at(start + (end - start) * self._fractions))
        chords = np.diff(points, axis=0)
        turned = np.r_[0, angle_between(chords[:-1], chords[1:]).cumsum()]
        chord = max(end - start, 1e-300) / SAMPLES
        sizes = sizes_at((points[:-1] + points[1:]) / 2, size, refinements) / chord  # in chords
        if turned[-1] > MAX_TURN:
            # From both ends, so that mirrored lines get mirrored nodes.
            sizes = np.min([sizes, _bend_sizes(turned), _bend_sizes(turned[-1] - turned[::-1])[::-1]], axis=0)
        self._elements = np.r_[0, (1 / np.maximum(sizes, finest / chord)).cumsum()]
        self.demand = Demand(float(self._elements[-1]), least_count(turned[-1], end - start, finest))

    @property
    def is_even(self) -> bool:
        return bool(np.allclose(self._elements, self._elements[-1] * self._fractions))

    def imitate(self, other: "Grading", backwards: bool) -> None:
        self._elements = other._elements[-1] - other._elements[::-1] if backwards else other._elements

    def fractions(self, count: int) -> Array:
        """Returns each node's share of the length."""
        return np.interp(np.linspace(0, self._elements[-1], count + 1), self._elements, self._fractions)


def _bend_sizes(turned: Array) -> Array:
    """Returns the size at each chord that keeps nearby elements within the greatest allowed angle of turn."""
    chord = np.arange(len(turned))
    starts = np.flatnonzero(turned + MAX_TURN <= turned[-1])[:, None]
    ends = np.interp(turned[starts] + MAX_TURN, turned, chord)
    return (ends - starts + GROWTH * np.maximum(0, np.maximum(starts - chord, chord - ends))).min(
        axis=0, initial=np.inf
    )
