"""Von Mises plasticity in plane stress, with isotropic hardening.

See Simo and Taylor, "A return mapping algorithm for plane stress elastoplasticity". Strains are listed as xx + yy,
xx - yy and engineering xy. Their stresses are (xx + yy) / 2, (xx - yy) / 2 and xy, divided by Young's modulus. In these
components both the elasticity and the yield condition are diagonal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ribvault.arrays import Array

FROM_CARTESIAN = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 1]])  # of strains

_VON_MISES = np.array([1.0, 3, 3])
_LEAST_SLOPE = 3e-6  # of Young's modulus. It keeps a mechanism's tangent regular, and adds 0.04% at a strain of 20%
_TOLERANCE, _MOST_ITERATIONS = 1e-11, 60


@dataclass(frozen=True)
class YieldCurve:
    """The yield stress against the plastic strain: straight between its points, and `last_slope` beyond them."""

    modulus: float
    stresses: tuple[float, ...]
    strains: tuple[float, ...] = (0.0,)
    last_slope: float = 0.0

    @property
    def yield_stress(self) -> float:
        return self.stresses[0]

    @property
    def hardens_up_to(self) -> float:
        """The plastic strain beyond which the stress rises no more."""
        return np.inf if self.last_slope else self.strains[self.stresses.index(self.stresses[-1])]

    @cached_property
    def _segments(self) -> tuple[Array, Array, Array]:
        starts, stresses = np.array(self.strains), np.array(self.stresses) / self.modulus
        slopes = np.r_[np.diff(stresses) / np.diff(starts), self.last_slope / self.modulus]
        return starts, stresses + _LEAST_SLOPE * starts, slopes + _LEAST_SLOPE

    def at(self, strains: Array) -> tuple[Array, Array]:
        """Returns the yield stress and its slope at these equivalent plastic strains, over Young's modulus."""
        starts, stresses, slopes = self._segments
        segment = np.searchsorted(starts, strains, side="right") - 1
        return stresses[segment] + slopes[segment] * (strains - starts[segment]), slopes[segment]


class Flow(NamedTuple):
    """What one step does to each of some fibres."""

    plastic: Array  # (fibres, 3) the growth of the plastic strain
    equivalent: Array  # (fibres,) that of the equivalent plastic strain
    softening: Array  # (fibres, 3, 3) the elasticity less the consistent tangent


def elastic_moduli(poisson: Array) -> Array:
    """Returns the diagonal (..., 3) of the elasticity."""
    return 0.5 / np.stack([1 - poisson, 1 + poisson, 1 + poisson], axis=-1)


def von_mises(stresses: Array) -> Array:
    return np.sqrt(stresses**2 @ _VON_MISES)


def return_map(curve: YieldCurve, moduli: Array, trial: Array, equivalent: Array) -> Flow:
    """Returns the flow that takes trial stresses (fibres, 3) back to the yield surface, by the backward Euler rule."""
    rates = moduli * _VON_MISES
    multiplier = _plastic_multiplier(curve, rates, trial, equivalent)
    shrinkage = 1 / (1 + multiplier[:, None] * rates)
    stresses = trial * shrinkage
    size = von_mises(stresses)
    normal, slope = stresses * _VON_MISES / size[:, None], curve.at(equivalent + multiplier * size)[1]

    along = moduli * shrinkage * normal
    unhardened = 1 - slope * multiplier
    share = unhardened / (unhardened * np.einsum("fi,fi->f", along, normal) + slope)
    softening = np.einsum("fi,fj->fij", share[:, None] * along, along)
    softening.reshape(-1, 9)[:, ::4] += moduli * (1 - shrinkage)
    return Flow((multiplier * size)[:, None] * normal, multiplier * size, softening)


def _plastic_multiplier(curve: YieldCurve, rates: Array, trial: Array, equivalent: Array) -> Array:
    """Solves yield stress / von Mises stress = 1, which is nearly linear in the multiplier, by Newton's method.

    The root is kept in a bracket, since the corners of a hardening table could make the iterations cycle.
    """
    mean_square, shear_square = trial[:, 0] ** 2, 3 * (trial[:, 1] ** 2 + trial[:, 2] ** 2)
    mean_rate, shear_rate = rates[:, 0].copy(), rates[:, 1].copy()
    multiplier, low, high = np.zeros(len(trial)), np.zeros(len(trial)), np.full(len(trial), np.inf)
    for _ in range(_MOST_ITERATIONS):
        mean_share, shear_share = 1 / (1 + multiplier * mean_rate), 1 / (1 + multiplier * shear_rate)
        of_mean, of_shear = mean_square * mean_share**2, shear_square * shear_share**2
        size = np.sqrt(of_mean + of_shear)
        strength, slope = curve.at(equivalent + multiplier * size)
        error = strength / size - 1
        if not np.abs(error).max(initial=0.0) > _TOLERANCE:
            break
        falling = (of_mean * mean_share * mean_rate + of_shear * shear_share * shear_rate) / size**2
        low, high = np.where(error < 0, multiplier, low), np.where(error > 0, multiplier, high)
        multiplier = multiplier - error / (slope * (1 - multiplier * falling) + (1 + error) * falling)
        multiplier = np.where((multiplier < low) | (multiplier > high), (low + high) / 2, multiplier)
    return multiplier
