"""Takes stress limits zone by zone, where a study only sizes its thicknesses or its ribs.

One p-norm over the whole structure shows an optimiser only the worst few places, so it must creep. With a constraint
for each sized zone it sees every place that is near its limit, at the price of an adjoint solution for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.study.design.sizing import Thicknesses
from ribvault.study.formulation.constraints import Constraint
from ribvault.study.model.fe_model import FEModel

# Beyond these, the adjoint solutions cost more than the iterations that they save.
_FEWEST_ROWS, _MOST_ROWS = 12, 60
_MOST_ROWS_TIMES_ELEMENTS = 300_000


@dataclass(frozen=True, eq=False)
class ZoneLimit:
    limit: int  # which of the problem's limits it is a part of
    factors: Array  # (1, elements): 1 within the zone, and 0 elsewhere
    least_usage: float = 0.0  # below which no step can bring it to the limit, so it needs no gradient


def zone_limits(fe_model: FEModel, sizes: Thicknesses | None, limits: list[Constraint]) -> list[ZoneLimit]:
    """Returns the zones' limits, or None if they would not help. The elements that are not sized are one zone."""
    study = fe_model.study
    if not sizes or study.shape or study.stiffeners or study.optimize.method != "mma":
        return []
    found = limits_by_zone(sizes.variable_of_elements, limits)
    return found if sizes.count > 1 and len(found) <= _most_rows(len(sizes.variable_of_elements)) else []


def limits_by_zone(zones: Indices, limits: Sequence[Constraint], least_usage: float = 0.0) -> list[ZoneLimit]:
    """`zones` numbers the elements."""
    on_stress = [index for index, limit in enumerate(limits) if limit.is_on_stress]
    masks = [np.where(zones == number, 1.0, 0.0)[None] for number in np.unique(zones)]
    return [ZoneLimit(index, mask, least_usage) for index in on_stress for mask in masks]


def need_gradients(zones: Sequence[ZoneLimit], usages: Array) -> Mask:
    """Marks the zones that are nearest to their limits, as many as are worth an adjoint solution."""
    ranks = np.argsort(np.argsort(-usages, kind="stable"))
    most = max((_most_rows(zone.factors.size) for zone in zones[:1]), default=0)
    return (ranks < max(most, _FEWEST_ROWS)) & (usages >= [zone.least_usage for zone in zones])


def _most_rows(elements: int) -> float:
    return min(_MOST_ROWS, _MOST_ROWS_TIMES_ELEMENTS / elements)
