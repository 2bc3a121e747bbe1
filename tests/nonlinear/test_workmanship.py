"""The dents that a limit on collapse assumes."""

import numpy as np
import pytest
import shapes
from modelling import STEEL, Analysed

from ribvault.study.nonlinear.analysis import follow_paths
from ribvault.study.nonlinear.imperfections import imperfections

WALL = {"material": STEEL | {"nu": 0.3}, "shell": {"thickness": 0.01}, "analysis": {"buckling_modes": 1}}


def depth(analysed):
    dimple, *_ = imperfections(
        analysed.structure, "workmanship", analysed.solution.buckling[0], analysed.solved.displacements[0]
    )
    return np.linalg.norm(dimple.offsets, axis=1).max()


def test_a_flat_bay_gets_a_200th_of_its_width():
    supports = [{"at": "boundary", "fix": ["z"]}, {"at": {"x": 0}, "fix": ["x"]}, {"at": {"y": 0}, "fix": ["y"]}]
    loads = [{"at": {"y": 0.5}, "line_force": [0, -1e4, 0]}]
    bay = Analysed(shapes.plate(2, 0.5), **WALL, mesh={"divisions": [12, 8]}, supports=supports, loads=loads)
    assert depth(bay) == pytest.approx(0.5 / 200, rel=0.05)


def test_a_cylinder_gets_the_dent_of_normal_quality():
    supports, loads = [{"at": {"z": 0}, "fix": "clamped"}], [{"at": {"z": 0.6}, "line_force": [0, 0, -1e4]}]
    supports.append({"at": {"z": 0.6}, "fix": ["x", "y"]})
    tube = Analysed(shapes.tube(0.3, 0.6), **WALL, mesh={"divisions": [32, 20]}, supports=supports, loads=loads)
    assert depth(tube) == pytest.approx(np.sqrt(0.3 * 0.01) / 16, rel=0.1)


def test_a_collapse_limit_has_dents_unless_the_perfect_shape_is_asked_for():
    def followed(**tables):
        supports, loads = [{"at": {"z": 0}, "fix": "pinned"}], [{"plan_force": [0, 0, -2e4]}]
        arch = Analysed(
            shapes.vault(1, 0.2), **WALL, mesh={"divisions": [12, 1]}, supports=supports, loads=loads, **tables
        )
        return follow_paths(arch.model, arch.solution).figures()["default"]

    limits = {"collapse": 3}
    default, perfect = followed(limits=limits), followed(limits=limits, nonlinear={"imperfection": 0})
    assert default["amplitude"] > 0 == perfect["amplitude"] == followed(nonlinear={})["amplitude"]
    assert default["collapse"] < 0.997 * perfect["collapse"]
    assert followed(limits=limits, nonlinear={"imperfection": "workmanship"})["collapse"] == default["collapse"]
