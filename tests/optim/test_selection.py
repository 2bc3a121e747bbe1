"""The choice of one option for each group, against trying them all."""

from itertools import product

import numpy as np
import pytest

from ribvault.optim.subproblems.selection import Selection

GROUPS, OPTIONS = 4, 4
CHOICES = [OPTIONS * np.arange(GROUPS) + each for each in product(range(OPTIONS), repeat=GROUPS)]


def selection_of(seed, most_kinds=None, base=0.0):
    """Dearer options use less of two limits."""
    random = np.random.default_rng(seed)
    costs = np.sort(random.uniform(1, 4, (GROUPS, OPTIONS))).ravel()
    effects = np.vstack([costs, random.uniform(0.4, 0.7, (2, len(costs))) / costs])
    group, kind = np.divmod(np.arange(len(costs)), OPTIONS)
    return Selection(group, np.array([0.0, base, base]), effects, np.ones(len(costs), dtype=bool), kind, most_kinds)


def values_of(selection, choice):
    return selection.bases + selection.effects[:, choice].sum(axis=1)


@pytest.mark.parametrize("most_kinds", [None, 1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_and_the_next_best_choice_are_found(seed, most_kinds):
    selection = selection_of(seed, most_kinds)
    allowed = [each for each in CHOICES if len(set(selection.kind[each])) <= (most_kinds or GROUPS)]
    costs = sorted(values[0] for each in allowed if (values := values_of(selection, each))[1:].max() <= 1)
    best = selection.solve()
    assert (best.objective, best.violation) == pytest.approx((costs[0], 0), abs=1e-3)
    assert values_of(selection, best.options)[0] == pytest.approx(best.objective)
    assert selection.solve(whole=False).objective < best.objective
    if len(costs) > 1:
        assert selection.solve([best.options]).objective == pytest.approx(costs[1], abs=1e-3)


def test_limits_that_cannot_be_met_are_broken_little():
    selection = selection_of(0, base=0.9)
    least = min(values_of(selection, each)[1:].max() for each in CHOICES)
    assert selection.solve().violation == pytest.approx(least - 1, abs=0.02)
