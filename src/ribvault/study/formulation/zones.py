"""Takes stress limits zone by zone, where a study only sizes a few thicknesses.

One p-norm over the whole structure shows an optimiser only the worst few places, so it must creep. With a constraint
for each sized zone it sees every place that is near its limit, at the price of an adjoint solution for each.
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.study.design.sizing import Thicknesses
from ribvault.study.formulation.constraints import Constraint
from ribvault.study.model.fe_model import FEModel

# Beyond these, the adjoint solutions cost more than the iterations that they save.
_MOST_ROWS = 60
_MOST_ROWS_TIMES_ELEMENTS = 300_000


@dataclass(frozen=True, eq=False)
class ZoneLimit:
    limit: int  # which of the problem's limits it is a part of
    factors: Array  # (1, elements): 1 within the zone, and 0 elsewhere


def zone_limits(fe_model: FEModel, sizes: Thicknesses | None, limits: list[Constraint]) -> list[ZoneLimit]:
    """Returns the zones' limits, or None if they would not help. The elements that are not sized are one zone."""
    study = fe_model.study
    if not sizes or study.shape or study.stiffeners or study.optimize.method != "mma":
        return []
    zones = sizes.variable_of_elements
    on_stress = [index for index, limit in enumerate(limits) if limit.is_on_stress]
    numbers = np.unique(zones)
    rows = len(on_stress) * len(numbers)
    if sizes.count < 2 or rows > min(_MOST_ROWS, _MOST_ROWS_TIMES_ELEMENTS / len(zones)):
        return []
    return [ZoneLimit(index, np.where(zones == number, 1.0, 0.0)[None]) for index in on_stress for number in numbers]
