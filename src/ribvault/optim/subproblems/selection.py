"""Chooses one option for each of several groups, where each option adds a known amount to every function."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ribvault.arrays import Array, Indices, Mask

_PRICE_OF_VIOLATION = 1e4  # so high that a choice which holds wins against one that fails by a hundredth of a per cent
_OPTIONS = {"mip_rel_gap": 1e-4, "node_limit": 2000}  # a time limit would make the result depend on the machine


@dataclass(frozen=True, eq=False)
class Selected:
    options: Indices  # for each group
    objective: float
    violation: float


@dataclass(frozen=True, eq=False)
class Selection:
    """Minimises the first function, and holds the others to 1. A function is its base plus the options' effects."""

    group: Indices  # (options,) ascending
    bases: Array  # (functions,)
    effects: Array  # (functions, options)
    allowed: Mask  # (options,)
    kind: Indices  # (options,) which share a kind, or -1
    most_kinds: int | None = None  # that may be used together

    def solve(self, excluded: Sequence[Indices] = (), bound: float = 1.0, whole: bool = True) -> Selected | None:
        """Returns the best choice that is not excluded. Unless `whole`, a group may blend its options."""
        kept = np.flatnonzero(self.allowed)
        count, kinds = len(kept), int(self.kind.max()) + 1 if whole and self.most_kinds else 0
        columns = np.arange(count)
        members = sparse.csr_array((np.ones(count), (self.group[kept], columns)))
        violation = -np.ones((len(self.bases) - 1, 1))

        def rows(of_options: sparse.sparray | Array, further: Array | None = None) -> sparse.csr_array:
            """The unknowns are the options, then the largest violation, then the kinds."""
            rest = np.zeros((of_options.shape[0], 1 + kinds))
            if further is not None:
                rest[:, : further.shape[1]] = further
            return sparse.csr_array(sparse.hstack([sparse.csr_array(of_options), sparse.csr_array(rest)]))

        constraints = [
            LinearConstraint(rows(members), 1, 1),
            LinearConstraint(rows(self.effects[1:, kept], violation), ub=bound - self.bases[1:]),
        ]
        if len(excluded):
            is_chosen = np.array([np.isin(kept, options) for options in excluded], dtype=float)
            constraints.append(LinearConstraint(rows(is_chosen), ub=members.shape[0] - 1))
        if kinds:
            of_kind = np.flatnonzero(self.kind[kept] >= 0)
            needs = -np.eye(1 + kinds)[1 + self.kind[kept][of_kind]]
            constraints.append(LinearConstraint(rows(sparse.eye_array(count, format="csr")[of_kind], needs), ub=0))
            constraints.append(LinearConstraint(np.r_[np.zeros(count + 1), np.ones(kinds)], ub=self.most_kinds))
        result = milp(
            np.r_[self.effects[0, kept], _PRICE_OF_VIOLATION, np.zeros(kinds)],
            constraints=constraints,
            integrality=np.r_[np.full(count, whole), 0, np.ones(kinds)],
            bounds=Bounds(0, np.r_[np.ones(count), np.inf, np.ones(kinds)]),
            options=_OPTIONS,
        )
        if result.x is None:
            return None
        shares = result.x[:count]
        options = kept[(members * shares).toarray().argmax(axis=1)]
        return Selected(options, float(self.bases[0] + self.effects[0, kept] @ shares), float(result.x[count]))
