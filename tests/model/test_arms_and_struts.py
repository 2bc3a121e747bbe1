"""Forces on arms, and members that buckle between their ends, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import solve_statics
from modelling import EI, LENGTH, STEEL, TIP, TIP_POINT, WIDTH, strip
from scipy.optimize import brentq

from ribvault.fem.analysis.modes import Buckling
from ribvault.fem.analysis.system import solver_for
from ribvault.fem.blocks.beams import Beams
from ribvault.fem.blocks.masses import PointMasses
from ribvault.fem.blocks.springs import Bushes
from ribvault.fem.errors import AnalysisError
from ribvault.fem.loads import NodalLoad
from ribvault.fem.nonlinear.load_case import NonlinearCase
from ribvault.fem.spread_loads import PartsWeight
from ribvault.study.formulation.responses import InverseBucklingFactor
from ribvault.study.nonlinear.analysis import follow_paths

ARM = 1.0
END = [LENGTH + ARM, WIDTH / 2, 0]
# A cantilever that is pushed through an arm a buckles where kL tan kL = L / a.
CRITICAL = EI * (brentq(lambda kl: kl * np.tan(kl) - LENGTH / ARM, 0, 1.5) / LENGTH) ** 2
COARSE = {"mesh": {"divisions": [12, 2]}, "analysis": {"buckling_modes": 1}}
KINDS = ("remote force", "rigid", "distributing", "mass")


def pushed(kind, force):
    push = {"at": {"point": END}, "force": [-force, 0, 0]}
    light = STEEL | {"density": 1e-3}
    return {
        "remote force": {"loads": [push | {"at": TIP, "through": END}]},
        "rigid": {"couplings": [{"at": TIP, "kind": "rigid", "point": END}], "loads": [push]},
        "distributing": {"couplings": [{"at": TIP, "kind": "distributing", "point": END}], "loads": [push]},
        "mass": {
            "material": light,
            "masses": [{"at": TIP, "mass": 1, "centre": END}],
            "loads": [{"gravity": push["force"]}],
        },
    }[kind]


@pytest.mark.parametrize("kind", KINDS)
def test_a_column_with_an_arm_buckles_and_collapses_at_the_closed_form(kind):
    column = strip(**COARSE | pushed(kind, CRITICAL), nonlinear={"up_to": 3})
    assert column.solution.buckling[0].factors[0] == pytest.approx(1, rel=0.005)
    assert follow_paths(column.model, column.solution).reached == pytest.approx(1, rel=0.01)


def test_an_arm_on_more_nodes_than_are_gauged_has_the_same_load():
    load = {"at": {"x": [0.9 * LENGTH, LENGTH]}, "force": [-CRITICAL, 0, 0], "through": END}
    coarse, fine = (strip(**COARSE | {"mesh": {"divisions": [30, n]}}, loads=[load]) for n in (2, 30))
    assert len(fine.structure.arm_nodes[0]) > 100
    assert fine.solution.buckling[0].factors == pytest.approx(coarse.solution.buckling[0].factors, rel=0.01)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_preload_on_an_arm_takes_the_frequency_to_zero_at_the_buckling_load(kind):
    analysis = {"analysis": {"frequencies": 1, "preload": "default"}}
    half, most = (strip(**COARSE | analysis | pushed(kind, share * CRITICAL)).solution for share in (0.9, 0.95))
    squares = half.vibration.frequencies[0] ** 2, most.vibration.frequencies[0] ** 2
    assert 0.95 + 0.05 * squares[1] / (squares[0] - squares[1]) == pytest.approx(1, abs=0.01)


def test_the_moment_of_a_remote_force_follows_a_large_turn():
    lift, tables = [0, 0, 0.5 * EI / LENGTH**2], COARSE | {"nonlinear": {}}
    remote = strip(**tables, loads=[{"at": TIP, "force": lift, "through": END}])
    rigid = strip(**tables | pushed("rigid", 1) | {"loads": [{"at": {"point": END}, "force": lift}]})
    found, wanted = (
        follow_paths(each.model, each.solution).figures()["default"]["probes"]["tip"] for each in (remote, rigid)
    )
    assert abs(wanted[4]) > 0.4
    assert found == pytest.approx(wanted, rel=2e-3, abs=1e-6)


def with_part(base, part, load, point=None, held=()):
    """Solves a strip with one more part, as a deck may give it, and perhaps with one more node."""
    structure, fixed = base.structure, base.model.conditions.fixed
    if point is not None:
        grid = replace(structure.grid, node_count=len(structure.nodes) + 1)
        structure = replace(structure, grid=grid, nodes=np.vstack([structure.nodes, point]), following=None)
        fixed = np.vstack([fixed, np.isin(np.arange(6), held)])
    structure = replace(structure, parts=(part,))
    return solve_statics(structure, solver_for(structure, fixed), [[load]])


def test_an_offset_mass_and_a_long_bush_are_arms_too():
    base = strip(**COARSE, couplings=[{"at": TIP, "kind": "distributing", "point": [LENGTH, WIDTH / 2, 0]}])
    end = len(base.structure.nodes) - 1
    mass = PointMasses(np.array([[end]]), np.ones(1), np.array([[ARM, 0, 0]]))
    solved = with_part(base, mass, PartsWeight(np.array([-CRITICAL, 0, 0]), np.ones(end + 1, dtype=bool)))
    assert Buckling(solved, 0, 1).factors[0] == pytest.approx(1, rel=0.005)
    path = NonlinearCase.of(solved, 0).follow(3.0, expected=1.0)
    assert path.collapse == pytest.approx(1, rel=0.01)
    bush = Bushes(np.array([[end, end + 1]]), np.full((1, 6), 1e10), np.eye(3)[None])
    solved = with_part(base, bush, NodalLoad(np.array([end + 1]), -CRITICAL * np.eye(6)[:1]), END)
    assert Buckling(solved, 0, 1).factors[0] == pytest.approx(1, rel=0.005)


FOOT, DIAMETER = [LENGTH, WIDTH / 2, -2], 0.01
EULER = np.pi**2 * STEEL["E"] * np.pi * DIAMETER**4 / 64 / 2**2


def propped(section, **tables):
    rod = {"name": "strut", "start": TIP_POINT, "end": FOOT, "section": section}
    supports = [{"at": {"x": 0}, "fix": "pinned"}, {"at": {"point": FOOT}, "fix": "pinned"}]
    loads = [{"at": TIP_POINT, "force": [0, 0, -EULER]}]
    return strip(**COARSE | {"rods": [rod], "supports": supports, "loads": loads} | tables)


def test_a_rod_of_known_section_buckles_as_a_pinned_strut():
    shelf = propped({"diameter": DIAMETER}, nonlinear={"up_to": 2, "imperfection": 1e-4})
    assert shelf.solution.buckling[0].factors[0] == pytest.approx(1, rel=1e-4)
    assert InverseBucklingFactor().place(shelf.solution)[1] == pytest.approx([LENGTH, WIDTH / 2, -1])
    assert follow_paths(shelf.model, shelf.solution).reached == pytest.approx(1, rel=0.01)
    assert propped({"area": 1e-4}).solution.buckling[0].factors.min(initial=np.inf) > 100


def test_a_preload_that_buckles_a_strut_is_refused():
    shelf = propped({"diameter": 0.9 * DIAMETER}, analysis={"frequencies": 1, "preload": "default"})
    with pytest.raises(AnalysisError, match="buckles under"):
        _ = shelf.solution.vibration


@pytest.mark.parametrize(("constant", "factor"), [(0.75, 0.25), (1.5, 0)])
def test_a_constant_load_uses_up_part_of_a_strut(constant, factor):
    push = {"at": TIP_POINT, "force": [0, 0, -EULER]}
    loads = [push, {"at": TIP_POINT, "force": [0, 0, -constant * EULER], "constant": True}]
    assert propped({"diameter": DIAMETER}, loads=loads).solution.buckling[0].factors[0] == pytest.approx(
        factor, abs=1e-4
    )


@pytest.mark.parametrize(
    ("released", "held", "times_euler"),
    [
        ([4, 5, 10, 11], [0, 1, 3, 4, 5], 1),
        ([4, 5], [0, 1, 5], 1),
        ([], [0, 1, 5], 2.0457),
        ([], [0, 1, 3, 4, 5], 4),
        ([], [], 0.25),
    ],
)
def test_a_beam_of_one_element_buckles_at_eulers_load_for_its_ends(released, held, times_euler):
    base, one, inertia = strip(**COARSE), np.ones(1), np.pi * DIAMETER**4 / 64
    root, top = int(np.flatnonzero(base.model.conditions.fixed.all(axis=1))[0]), len(base.structure.nodes)
    beam = Beams(
        np.array([[root, top]]),
        modulus=STEEL["E"] * one,
        shear_modulus=STEEL["E"] / 2 * one,
        area=1e-4 * one,
        second_moments=np.diag([3 * inertia, inertia])[None],
        torsion_constant=inertia * one,
        shear_areas=np.full((1, 2), np.inf),
        mass_per_length=one,
        orientation=np.eye(3)[:1],
        releases=np.isin(np.arange(12), released)[None],
    )
    push = NodalLoad(np.array([top]), -EULER * np.eye(6)[2:3])
    solved = with_part(base, beam, push, base.structure.nodes[root] + [0, 0, 2], held)
    assert Buckling(solved, 0, 1).factors[0] == pytest.approx(times_euler, rel=1e-3)
