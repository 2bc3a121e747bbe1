"""Our factorisation beside others, on the roof's stiffness: python benchmarks/solvers.py [DIVISIONS]

PARDISO is timed if pypardiso is installed.
"""

import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from common import bare_factorisation, free_stiffness, timed, write_roof
from scipy import sparse

from ribvault.fem.linalg.assembly import Pattern
from ribvault.fem.linalg.factorisations import Cholmod, Multifrontal
from ribvault.running.job import Job
from ribvault.tuning import tune_process

TURNS = 5


def pardiso_factorisation(lower: sparse.coo_array) -> Callable[[], object]:
    """The numeric phase alone, as the others are timed."""
    from pypardiso import PyPardisoSolver

    upper = sparse.csr_matrix(lower.T)
    upper.sort_indices()
    pardiso, nothing = PyPardisoSolver(mtype=2), np.zeros((upper.shape[0], 1))
    pardiso.factorize(upper)
    pardiso.set_phase(22)
    return lambda: pardiso._call_pardiso(upper, nothing)


def main(divisions: int) -> None:
    tune_process()
    with tempfile.TemporaryDirectory() as scratch, Job(write_roof(Path(scratch), divisions), resume=False) as job:
        work = {"CHOLMOD, its own ordering: factor": bare_factorisation(job)}
        with suppress(ImportError):
            work["PARDISO: factor"] = pardiso_factorisation(free_stiffness(job))
        solver = job.problem.fe_model.solver
        values, loads = solver.matrix.lower.data.copy(), np.ones((len(solver.free), 8))
        values[solver.pattern.starts[:-1][~solver.free]] *= 2  # springs in place of the supports
        for kind in (Multifrontal, Cholmod):
            factors, patterns = kind(solver.pattern), [Pattern(solver.pattern.grid) for _ in range(TURNS + 1)]
            work[f"{kind.__name__}: order and analyse"] = lambda kind=kind, fresh=patterns: kind(fresh.pop())
            work[f"{kind.__name__}: factor"] = lambda factors=factors: factors.factor(values)
            work[f"{kind.__name__}: solve for 8 loads"] = lambda factors=factors: factors.solve(loads)
        turns = np.array([[timed(each) for each in work.values()] for _ in range(TURNS + 1)])[1:]

    print(f"{divisions**2:,} elements{'wall time':>38}{'processor time':>24}")
    for name, seconds, ratios in zip(work, np.median(turns, axis=0), np.median(turns / turns[:, :1], axis=0)):
        print(f"{name:36}" + "".join(f"{each:10.3f} s {ratio:5.2f} times" for each, ratio in zip(seconds, ratios)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
