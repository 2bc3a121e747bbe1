"""Mirrors a load case about the model's planes of symmetry, to give the whole structure."""

from dataclasses import dataclass, replace

import numpy as np

from ribvault.arrays import Array
from ribvault.fem.analysis.statics import Statics
from ribvault.fem.nonlinear.load_case import NonlinearCase
from ribvault.fem.nonlinear.unfolding import Mirror, Unfolding
from ribvault.study.model.antisymmetry import held_without, mirror_planes, unfoldable
from ribvault.study.model.fe_model import FEModel
from ribvault.study.nonlinear.imperfections import Imperfection, has_large_deflection
from ribvault.study.nonlinear.materials import yielding_of

_SAME = 0.05  # of a field's largest value


@dataclass(frozen=True, eq=False)
class WholeCase:
    case: NonlinearCase
    unfolding: Unfolding
    planes: list[int]  # those of the model's that are unfolded

    @classmethod
    def of(cls, fe_model: FEModel, solved: Statics, index: int, origin: int) -> "WholeCase":
        """`index` counts the solved cases, and `origin` the study's."""
        conditions, yielding = fe_model.conditions, yielding_of(fe_model, solved.structure)
        case, planes = NonlinearCase.of(solved, index), mirror_planes(conditions)
        large_deflection = has_large_deflection(fe_model.study)  # without which nothing breaks the symmetry
        chosen, name = unfoldable(planes) if large_deflection else [], list(conditions.cases)[origin]
        unfolding = Unfolding(solved.structure, [Mirror(planes[k].normal, planes[k].nodes) for k in chosen])
        if chosen:
            fixed = held_without(conditions, name, [planes[k] for k in chosen], instead=[])
            case = unfolding.case(case.loads, fixed, on_planes=conditions.fixed_in(name))
        if yielding:
            yielding = replace(yielding, curve=unfolding.on_elements([yielding.curve] * unfolding.copies))
        case = replace(case, yielding=yielding, large_deflection=large_deflection)
        return cls(case, unfolding, chosen)

    def offsets(self, shape: Imperfection) -> Array:
        return self.unfolding.unfolded(shape.offsets, [shape.flipped[k] for k in self.planes if shape.flipped])

    def with_imperfection(self, shape: Imperfection) -> NonlinearCase:
        return self.case.with_imperfection(self.offsets(shape))

    def copy_with(self, node: int) -> slice:
        """Returns the nodes of that copy of the model which has this node."""
        count = len(self.unfolding.model.nodes)
        return slice(node - node % count, node - node % count + count)

    def is_symmetric(self, field: Array) -> bool:
        return bool(np.ptp(np.split(field, self.unfolding.copies), axis=0).max() <= _SAME * np.abs(field).max())
