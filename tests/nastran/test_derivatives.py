"""What only a deck can have, in a design: gradients against central differences."""

import numpy as np
import pytest
from nastran_decks import ROOT, STATIC, TIP_FORCE, WALL, along_tip, plate, write_deck_study

from ribvault.fem.analysis.modes import EigenOptions
from ribvault.running.job import Job
from ribvault.study.design.schedule import STAGES

HEAD = "SOL 101\nCEND\nSPC = 1\n"
PLY = ("MAT8", 2, 1e7, 2e6, 0.3, 1e6, 5e5, 2e5, 2.0, 1e-5, 3e-5, None, 900.0, 600.0, 300.0, 500.0, 200.0)
LAMINATE = [("PCOMP", 1, 0.0, *[None] * 6, 2, 0.04, 20.0, None, 2, 0.06, 80.0), PLY]
ARM = [("GRID", 1, None, 9.0, 0.4, 0.2), ("RBE2", 1, 1, 123456, 1008, 2008, 3008, 2e-5)]
PUSH = [("FORCE", 2, 1, None, 1.0, -3.0, 0.5, 0.2)]
DECKS = {
    "a heated laminate off its grid points": (
        [*ROOT, *LAMINATE, *ARM, *PUSH, ("TEMPD", 3, 2.0)],
        STATIC + "TEMP(LOAD) = 3\nRIGID = LAGRAN\n",
        {"buckling": 1, "failure_index": 1},
    ),
    "a spin and a force that turns": (
        [
            *ROOT,
            *WALL,
            ("GRID", 1, None, 12.0, 1.0, 1.0),
            ("FORCE1", 2, 2008, 9.0, 1, 2008),
            ("RFORCE", 2, 2004, 0, 0.2, 0.3, 0.5, 1.0),
        ],
        STATIC,
        {"buckling": 1},
    ),
    "a preload": (
        [*ROOT, *WALL, *ARM, *PUSH, *along_tip("FORCE", -8.0, number=5)],
        HEAD + "SUBCASE 1\nLOAD = 5\nSUBCASE 2\nSTATSUB = 1\nLOAD = 2\n",
        {"buckling": 1},
    ),
    "a SUPORT": ([*WALL, *TIP_FORCE, "PARAM,INREL,-1", ("SUPORT", 2002, 123456)], "SOL 101\nCEND\nLOAD = 2\n", {}),
}


@pytest.mark.parametrize("name", DECKS)
def test_gradients_match_differences(name, tmp_path):
    cards, control, limits = DECKS[name]
    mesh = [(*card[:5], 0.02) if card[0] == "GRID" and card[4] == 0.5 else card for card in plate()]
    tables = {
        "shape": {"move": "xyz", "bounds": [-0.1, 0.1], "control_points": [3, 3, 2]},
        "sizing": {"bounds": [0.05, 0.15], "per": "element"},
        "limits": {"stress": 1, "displacement": 1} | limits,
    }
    with Job(write_deck_study(tmp_path, [*mesh, *cards], control, **tables), tmp_path / "out") as job:
        problem, rng = job.problem, np.random.default_rng(1)
    lower, upper = problem.variables.bounds
    x = lower + (upper - lower) * rng.uniform(0.4, 0.6, len(lower))

    def responses(x):
        return problem.analyse(x, STAGES[1], eigen_options=EigenOptions(1e-9, 300)).soft

    at = responses(x)
    for part in (problem.variables.of_shape, *(part for _, part in problem.variables.blocks)):
        direction = np.zeros(len(x))
        direction[part] = ((upper - lower) * rng.uniform(-0.5, 1, len(x)))[part]
        differences = (responses(x + 1e-4 * direction).values - responses(x - 1e-4 * direction).values) / 2e-4
        assert at.gradients @ direction / at.values == pytest.approx(differences / at.values, rel=1e-4, abs=1e-6)
