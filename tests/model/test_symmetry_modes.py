"""A half or a quarter has the lowest modes of the whole structure, whatever their symmetry."""

import numpy as np
import pytest
import shapes
from modelling import STEEL, Analysed, placed
from other_solvers import assert_calculix_agrees, differences, needs_calculix
from studies import problem_of, start_outcome

from ribvault.study.config.values import Place
from ribvault.study.nonlinear.analysis import follow_paths

WALL = {"material": STEEL | {"nu": 0.3}, "shell": {"thickness": 0.01}}
MODES = {"buckling_modes": 4, "frequencies": 6}


def mirrors(*axes):
    return [{"at": {axis: 0}, "fix": "symmetry"} for axis in axes]


def rectangle(x, y):
    return shapes.quad((x[0], y[0], 0), (x[1], y[0], 0), (x[1], y[1], 0), (x[0], y[1], 0))


def quarter_plate(**tables):
    """Of a plate 2 by 1 that is pushed along its length. It buckles in two half waves, with a node in the middle."""
    return WALL | {
        "mesh": {"divisions": [8, 4]},
        "supports": [*mirrors("x", "y"), {"at": {"x": 1}, "fix": ["z"]}, {"at": {"y": 0.5}, "fix": ["z"]}],
        "loads": [{"at": {"x": 1}, "line_force": [-1e5, 0, 0]}],
        "analysis": MODES,
        **tables,
    }


@pytest.mark.parametrize("preload", [{}, {"preload": "default"}])
def test_a_quarter_has_the_modes_of_all_four_families(preload):
    quarter = Analysed(rectangle((0, 1), (0, 0.5)), **quarter_plate(analysis=MODES | preload)).solution
    in_plane = [{"at": {axis: 0}, "fix": [axis]} for axis in "xy"]
    whole = Analysed(
        rectangle((-1, 1), (-0.5, 0.5)),
        **WALL,
        mesh={"divisions": [16, 8]},
        supports=[{"at": "boundary", "fix": ["z"]}, *in_plane],
        loads=[{"at": {"x": end}, "line_force": [-1e5 * end, 0, 0]} for end in (-1, 1)],
        analysis=MODES | preload,
    ).solution
    assert quarter.buckling[0].factors == pytest.approx(whole.buckling[0].factors, rel=1e-4)
    assert quarter.vibration.frequencies == pytest.approx(whole.vibration.frequencies, rel=1e-4)
    assert set(quarter.vibration.families) == {0, 1, 2, 3}
    rigidity = STEEL["E"] * 0.01**3 / (12 * (1 - 0.3**2))
    assert quarter.buckling[0].factors[0] == pytest.approx(4 * np.pi**2 * rigidity / 1e5, rel=0.03)


def test_skew_planes_have_the_same_modes():
    along, across = np.array([0.8, 0.6, 0]), np.array([-0.3, 0.4, 0])
    face = shapes.quad(0 * along, along, along + across, across)
    model = placed(face, mesh={"divisions": [2, 2]})
    edges = [{"edge": number} for number in range(1, 5)]
    middles = [model.mesh.nodes[model.select(Place(**each), "at").nodes].mean(axis=0) for each in edges]

    def edge(middle):
        return edges[np.argmin(np.linalg.norm(middles - middle, axis=1))]

    supports = [{"at": edge(middle), "fix": "symmetry"} for middle in (along / 2, across / 2)]
    supports += [{"at": edge(middle), "fix": ["z"]} for middle in (along + across / 2, along / 2 + across)]
    loads = [{"at": edge(along + across / 2), "line_force": (-1e5 * along).tolist()}]
    skew = Analysed(face, **quarter_plate(supports=supports, loads=loads)).solution
    square = Analysed(rectangle((0, 1), (0, 0.5)), **quarter_plate()).solution
    assert skew.buckling[0].factors == pytest.approx(square.buckling[0].factors, rel=1e-4)
    assert skew.vibration.frequencies == pytest.approx(square.vibration.frequencies, rel=1e-4)


def arch(is_half, **tables):
    """A semicircle with hinged feet under pressure. It sways at 3 EI / R^3, and its symmetric mode is at 8."""
    face = shapes.vault(1.0, 0.2)
    if is_half:
        section = shapes.arc(1, 1.0)
        points = np.array([[(x, y, z) for y in (0.2, 0)] for x, z in section.points])
        face = shapes.Face(shapes.Surface(section.space, shapes.LINE, points, np.outer(section.weights, [1, 1])))
    return face, {
        "material": STEEL,
        "shell": {"thickness": 0.01},
        "mesh": {"divisions": [8 if is_half else 16, 1]},
        "supports": [{"at": {"z": 0}, "fix": "pinned"}, *mirrors(*"x" * is_half)],
        "loads": [{"pressure": STEEL["E"] * 0.01**3 / 12, "side": "outside"}],
        "analysis": {"buckling_modes": 2},
        **tables,
    }


def test_half_an_arch_sways():
    face, tables = arch(is_half=True)
    assert Analysed(face, **tables).solution.buckling[0].factors == pytest.approx([3, 8], rel=0.05)


@pytest.mark.parametrize("imperfection", [0.0, 0.01])
def test_half_an_arch_collapses_as_the_whole_does(imperfection):
    found = []
    for is_half in (True, False):
        face, tables = arch(is_half, nonlinear={"imperfection": imperfection}, limits={"collapse": 1.7})
        analysed = Analysed(face, **tables)
        found.append(follow_paths(analysed.model, analysed.solution).cases["default"])
    assert found[0].collapse == pytest.approx(found[1].collapse, rel=0.02)
    assert found[0].collapse < 3.15
    assert not found[0].keeps_symmetry


def test_a_quarter_that_only_its_planes_hold_deflects_without_drifting():
    tables = quarter_plate(nonlinear={}, probes=[{"name": "end", "at": {"point": [1, 0, 0]}}])
    quarter = Analysed(rectangle((0, 1), (0, 0.5)), **tables)
    figures = follow_paths(quarter.model, quarter.solution).figures()["default"]
    assert figures["probes"]["end"] == pytest.approx(quarter.probes["end"], rel=1e-3, abs=1e-10)


@needs_calculix
def test_calculix_confirms_the_antisymmetric_modes(tmp_path):
    plate = start_outcome(problem_of(rectangle((0, 1), (0, 0.5)), **quarter_plate(mesh={"divisions": [16, 8]})))
    assert {"Lowest buckling factor", "Frequency 6"} <= set(assert_calculix_agrees(plate, tmp_path))
    face, tables = arch(is_half=True, mesh={"divisions": [30, 2]})
    found = differences(start_outcome(problem_of(face, **tables)), tmp_path)
    assert abs(found["Lowest buckling factor within CalculiX's limits"]) < 0.02
