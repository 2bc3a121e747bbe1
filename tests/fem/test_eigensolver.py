"""On a plate of 16 clamped bays, whose buckling loads crowd together, against dense algebra."""

import gc
import weakref
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from meshes import force, held, lattice, solve, uniform
from scipy import linalg, sparse

from ribvault.fem.analysis.modes import Prestress
from ribvault.fem.linalg import eigensolver
from ribvault.fem.linalg.eigensolver import largest_eigenpairs
from ribvault.fem.spread_loads import LineLoad

GRID, NODES, UV = lattice(lambda u, v: (4 * u, 4 * v, 0), 16, 16)
SCATTER = 1 + 0.02 * np.random.default_rng(0).standard_normal(16)


def along(edge, vector):
    nodes = np.flatnonzero(edge)
    return LineLoad(np.column_stack([nodes[:-1], nodes[1:]]), vector)


@cache
def panel(pull, stiffest_bay=None, scatter=True):
    """A, the solver of K, and the exact eigenvalues. The stiffest bay can be given another stiffness."""
    structure, factors = uniform(GRID, NODES, 0.01, 1e6), SCATTER.copy() if scatter else np.ones(16)
    if stiffest_bay:
        factors[np.argmax(factors)] = stiffest_bay
    section, bays = structure.section.copy(), (np.floor(structure.centres[:, :2]) @ [4, 1]).astype(int)
    section[:, 12:18] *= factors[bays, None]
    lines = (4 * UV % 1 == 0).any(axis=1)
    fixed = held((lines, [2, 3, 4]), (UV[:, 0] == 0, [0]), (UV[:, 1] == 0, [1]))
    loads = [along(UV[:, 0] == 1, force(-1)), along(UV[:, 1] == 1, force(0, pull))]
    solved = solve(replace(structure, section=section), fixed, loads)
    matrix, solver = -Prestress(solved).stiffness, solved.solver
    bending = np.flatnonzero(solver.free & np.isin(np.arange(len(solver.free)) % 6, [2, 3, 4]))
    dense = matrix[bending][:, bending].toarray(), solver.matrix.rows(bending)[:, bending].toarray()
    return matrix, solver, linalg.eigvalsh(*dense)[::-1]


@pytest.mark.parametrize(("pull", "scatter"), [(0, True), (0, False), (4, True)])
def test_a_cold_start_finds_crowded_and_repeated_loads_in_few_rounds(pull, scatter):
    matrix, solver, exact = panel(pull, scatter=scatter)
    assert not pull or -exact[-1] > 5 * exact[0]
    pairs = largest_eigenpairs(matrix, solver, 12, None, 1e-6, 25, crowded=True)
    assert pairs.converged
    assert pairs.values[:12] == pytest.approx(exact[:12], rel=1e-8)
    vectors = pairs.vectors[:12].T
    assert vectors.T @ (solver.matrix @ vectors) == pytest.approx(np.eye(12), abs=1e-8)


@pytest.mark.parametrize("pull", [0, 4])
def test_a_warm_start_finds_a_bay_that_has_become_the_weakest(pull):
    start = largest_eigenpairs(*panel(pull)[:2], 6, None, 1e-6, 50, crowded=True).vectors
    matrix, solver, exact = panel(pull, 0.6)
    assert largest_eigenpairs(matrix, solver, 6, start, 1e-2, 4, crowded=True).values[0] == pytest.approx(
        exact[0], 2e-3
    )


@pytest.mark.parametrize("guess", [1.0, 3.0], ids=["the shift holds", "the shift is too high"])
def test_a_large_problem_that_frees_the_factors_of_its_stiffness_finds_the_same_loads(guess, monkeypatch):
    monkeypatch.setattr("ribvault.fem.linalg.shifts._LARGE", 0)
    matrix, solver, exact = panel(0)
    pairs = largest_eigenpairs(matrix, solver, 6, None, 1e-6, 50, crowded=True, expected_load=guess / exact[0])
    assert pairs.values[:6] == pytest.approx(exact[:6], rel=1e-8)
    vectors = pairs.vectors[:6]
    assert solver.solve_rows((solver.matrix @ vectors.T).T) == pytest.approx(vectors, abs=1e-8 * np.abs(vectors).max())


def test_the_count_of_loads_exposes_a_mode_that_is_missing_from_the_middle():
    matrix, solver, exact = panel(0)
    start = np.delete(largest_eigenpairs(matrix, solver, 8, None, 1e-9, 50, crowded=True).vectors, [3, 4], axis=0)
    pairs = largest_eigenpairs(matrix, solver, 6, start, 1e-4, 50, crowded=True)
    assert pairs.converged
    assert pairs.values[:6] == pytest.approx(exact[:6], rel=1e-6)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, -1)])
def test_fewer_positive_eigenvalues_than_are_wanted(signs):
    _, solver, _ = panel(0)
    dofs = 6 * np.array([36, 40]) + 2
    matrix = sparse.csr_array((np.array(signs, dtype=float), (dofs, dofs)), shape=(len(solver.free),) * 2)
    pairs = largest_eigenpairs(matrix, solver, 6, None, 1e-6, 50, crowded=True)
    flexibilities = solver.solve_rows(np.eye(len(solver.free))[dofs])[[0, 1], dofs]
    assert pairs.converged
    assert pairs.values == pytest.approx(np.sort(signs * flexibilities)[::-1], rel=1e-4)


def test_a_search_leaves_nothing_for_the_cycle_collector(monkeypatch):
    """The command collects seldom, and a basis has tens of megabytes."""
    spaces, make_space = [], eigensolver._Space
    monkeypatch.setattr(
        eigensolver, "_Space", lambda *given: spaces.append(weakref.ref(space := make_space(*given))) or space
    )
    gc.disable()
    try:
        largest_eigenpairs(*panel(4)[:2], 6, None, 1e-2, 50, crowded=True)
        assert [space() for space in spaces] == [None]
    finally:
        gc.enable()
