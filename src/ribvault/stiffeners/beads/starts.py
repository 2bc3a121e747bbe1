"""Gives the patterns from which the search starts: an even sheet, and those that a toolmaker would draw."""

from collections.abc import Callable

import numpy as np

from ribvault.arrays import Array, Mask
from ribvault.fem.structure import Structure

PITCH = 4.4  # of a regular pattern, in narrowest strips
_RIPPLE, _RANDOM_WAVE = 0.02, 0.5


def _stripes(places: Array, is_open: Mask) -> Array:
    """A whole number of beads fills the room, with land at both ends."""
    first, length = places[is_open].min(), max(np.ptp(places[is_open]), 1.0)
    return -np.cos(2 * np.pi * round(length) * (places - first) / length)


def _rays(places: Array, is_open: Mask) -> Array:
    radius = np.sqrt(np.mean(np.sum(places[is_open, :2] ** 2, axis=1)))
    return np.cos(4 * max(round(np.pi * radius / 2), 1) * np.arctan2(places[:, 1], places[:, 0]))


# Each gives values from -1 to 1, for places that are measured in pitches.
STARTS: dict[str, Callable[[Array, Mask], Array]] = {
    "an even sheet": lambda places, _: np.zeros(len(places)),
    "beads across": lambda places, is_open: _stripes(places[:, 0], is_open),
    "beads along": lambda places, is_open: _stripes(places[:, 1], is_open),
    "a chequer of beads": lambda places, _: np.cos(2 * np.pi * places[:, :2]).prod(axis=1),
    "rays of beads": _rays,
    "rings of beads": lambda places, _: np.cos(2 * np.pi * np.linalg.norm(places[:, :2], axis=1)),
}
EVEN = next(iter(STARTS))


class Starts:
    def __init__(self, start: Structure, is_open: Mask, strip: float) -> None:
        """`strip` is the width of the narrowest bead or land."""
        self._places, self._is_open = _in_principal_axes(start, is_open) / strip, is_open

    def pattern(self, name: str, pitch: float, seed: int) -> Array:
        """Returns a value for each element, with waves that are the same on any mesh.

        They are only a trace for the seed 0, which is enough to leave the saddle that a flat sheet in bending is.
        """
        numbers = np.random.default_rng(seed).normal(0, 1, (12, 3))
        waves = sum(np.cos(self._places * each).prod(axis=1) for each in numbers)
        return STARTS[name](self._places / pitch, self._is_open) + (_RANDOM_WAVE if seed else _RIPPLE) * waves


def _in_principal_axes(start: Structure, is_open: Mask) -> Array:
    """Returns the elements' centres about the middle of the room, along its longest axis first."""
    weights = start.areas * is_open
    offsets = start.centres - np.average(start.centres, axis=0, weights=weights)
    spread = np.cov(offsets.T, aweights=weights)
    # A square has no axes of its own, so the model's are preferred to those of the mesh's irregularities.
    spread[np.abs(spread) < 0.02 * spread.max()] = 0.0
    spread += np.diag([0.02, 0.01, 0.0]) * spread.max()
    return offsets @ np.linalg.eigh(spread)[1][:, ::-1]
