"""Predicts how every response changes when groups of ribs take other stock bars, or the skin other gauges.

The adjoint gives a response's derivatives for a group's height and for its breadth. Those become the exponents of a
power law in the section's area and its second moment, or its section modulus for its own stress. Such a law holds
from a flat bar to a bulb or a tee, as no interpolation of sizes would.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.optim.subproblems.selection import Selection
from ribvault.stiffeners.ribs.sections import Section
from ribvault.stiffeners.ribs.stock.bars import StockBar

_PLATING = 40.0  # the breadth of skin that bends with a rib, in the skin's thickness
_STEP = 1e-4
_MOST_STIFFER, _MOST_THICKER = 12.0, 1.8  # the factors within which a prediction is trusted
_STEEPEST = 3.0  # the most that one group may raise the logarithm of its share of a response
# How the two probes scale a section's four sizes.
PROBES = np.array([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 1.0, 0.0]])


def log_properties(section: Section, sizes: Array, skin: float, sides: int) -> Array:
    """Returns the logarithms of a rib's area, and of its second moment and section modulus with its plating."""
    area, first, second = (float(section.moment(sizes, power, skin / 2)) for power in range(3))
    centroid = first / (area + _PLATING * skin**2) if sides == 1 else 0.0
    second -= centroid * first
    return np.log([area, second, second / (sizes[0] + skin / 2 - centroid)])


@dataclass(frozen=True, eq=False)
class Options:
    """What each group may be. The groups of ribs come first, and then the skin's variables."""

    bars: list[list[StockBar]]
    gauges: Array  # the logarithms of the skin's thicknesses
    skin_groups: int
    sides: int
    most_sections: int | None

    @property
    def group(self) -> Indices:
        counts = [*map(len, self.bars), *[len(self.gauges)] * self.skin_groups]
        return np.repeat(np.arange(len(counts)), counts)

    def bars_of(self, choice: Indices) -> list[StockBar]:
        listed = [bar for own in self.bars for bar in own]
        return [listed[option] for option in choice[: len(self.bars)]]

    def gauges_of(self, choice: Indices) -> Array:
        return self.gauges[(choice[len(self.bars) :] - sum(map(len, self.bars))) % max(len(self.gauges), 1)]

    def nearest(self, bars: list[tuple[Section, Array]], gauges: Array, skin: float) -> Indices:
        """Returns the choice that comes nearest to any sections and thicknesses."""
        misses = [
            np.abs(self._properties(own, skin) - log_properties(*wanted, skin, self.sides))[:, :2].sum(axis=1)
            for own, wanted in zip(self.bars, bars)
        ]
        misses += [np.abs(self.gauges - gauge) for gauge in gauges]
        firsts = np.searchsorted(self.group, np.arange(len(misses)))
        return np.array([first + np.argmin(own) for first, own in zip(firsts, misses)], dtype=np.int64)

    def count_of_sections(self, choice: Indices) -> int:
        return len(set(self.bars_of(choice)))

    def _properties(self, bars: list[StockBar], skin: float) -> Array:
        return np.array([log_properties(bar.section, np.array(bar.sizes), skin, self.sides) for bar in bars])

    def predictions(self, choice: Indices, skin: float, slopes: Array, stressed: Indices) -> tuple[Array, Mask]:
        """Returns by what share each option changes each row, and which options are near enough to be trusted.

        `slopes` has the derivatives of the rows' logarithms: for each group's two probes, and then for the skin's
        variables. `stressed` is the group whose own stress each row is, or -1.
        """
        changes, trusted, shares = [], [], []
        for index, (own, bar) in enumerate(zip(self.bars, self.bars_of(choice))):
            at = log_properties(bar.section, np.array(bar.sizes), skin, self.sides)
            probed = [log_properties(bar.section, bar.sizes * (1 + _STEP * each), skin, self.sides) for each in PROBES]
            rates, steps = (np.array(probed) - at) / _STEP, self._properties(own, skin) - at
            of_group = slopes[:, 2 * index : 2 * index + 2]
            by_stiffness, by_modulus = (
                np.linalg.solve(rates[:, kept], of_group.T).T @ steps[:, kept].T for kept in ([0, 1], [0, 2])
            )
            changes.append(np.where((stressed == index)[:, None], by_modulus, by_stiffness))
            distances = np.abs(steps[:, 1])
            trusted.append(distances <= max(np.log(_MOST_STIFFER), np.sort(distances)[:3].max()))
            shares.append(np.abs(of_group[:, 1]))
        for slope, gauge in zip(slopes[:, 2 * len(self.bars) :].T, self.gauges_of(choice)):
            distances = np.abs(self.gauges - gauge)
            changes.append(np.outer(slope, self.gauges - gauge))
            trusted.append(distances <= max(np.log(_MOST_THICKER), np.sort(distances)[:3].max()))
            shares.append(np.abs(slope))
        # A response is taken as a sum of one power law for each group. That is exact for mass, and for the
        # deflection of a statically determinate structure.
        weights = (np.array(shares) / np.maximum(np.sum(shares, axis=0), 1.0))[self.group].T
        change = np.hstack(changes)
        weights = np.maximum(weights, np.abs(change) / _STEEPEST) + 1e-12
        return weights * np.expm1(change / weights), np.concatenate(trusted)

    def selection(self, usages: Array, effects: Array, trusted: Mask) -> Selection:
        """Returns the problem of the next choice. The first row is the objective."""
        names = [bar.name for own in self.bars for bar in own]
        kind = np.r_[np.unique(names, return_inverse=True)[1], np.full(len(trusted) - len(names), -1)]
        return Selection(self.group, usages, usages[:, None] * effects, trusted, kind, self.most_sections)
