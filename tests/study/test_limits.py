"""Limits, combinations and what a workshop asks for."""

import numpy as np
import pytest
import ribbed
import shapes
from scipy.spatial import KDTree
from studies import RIBS, optimised, problem_of, start_outcome

from ribvault.cad.geometry.measure import locate
from ribvault.checks.verdicts import losses
from ribvault.study.errors import SettingError

STEEL = {"E": 200e9, "nu": 0.3, "density": 7850}
LIGHTEST = {
    "material": STEEL,
    "stiffeners": {"thickness": 0.025},
    "optimize": {"objective": "mass"},
    "mesh": {"size": 0.4},
}
PUSHED = {
    "supports": [{"at": "boundary", "fix": ["z"]}, {"at": {"x": 0}, "fix": ["x"]}, {"at": {"y": 5}, "fix": ["y"]}],
    "loads": [{"at": {"x": 10}, "force": [-1e4, 0, 0]}],
}
STRIP = {"supports": [{"at": {"x": 0}, "fix": "clamped"}], "material": STEEL | {"nu": 0}}


def analysed(*faces, **tables):
    return start_outcome(problem_of(*faces, **tables)).figures


@pytest.mark.parametrize(
    "tables",
    [
        {"limits": {"stress": 75e4}, "mesh": {"size": 0.25}},
        {"limits": {"displacement": 6e-4}},
        {"limits": {"probes": {"P": 4e-4}}, "probes": [{"name": "p", "at": {"point": [3, 5, 0]}}]},
        {"limits": {"frequency": 3.5}},
        {"limits": {"buckling": 2700}, **PUSHED},
    ],
    ids=lambda tables: next(iter(tables["limits"])),
)
def test_the_lightest_crisp_design_keeps_its_limit_and_uses_it(tables):
    outcome = optimised(problem_of(shapes.plate(), **LIGHTEST | tables))
    (kind,) = tables["limits"]
    key = "probes.P" if kind == "probes" else kind
    limit, on_finer_mesh = (outcome.figures[state]["limits"][key] for state in ("crisp", "fine"))
    assert outcome.status == "converged"
    assert limit["usage"] <= 1 and on_finer_mesh["usage"] <= 1.02
    assert max(limit["usage"], on_finer_mesh["usage"]) > 0.9
    assert outcome.figures["crisp"]["volume_fraction"] < 0.7


def test_limits_combine_with_shape_and_hold_in_every_combination():
    outcome = optimised(
        problem_of(
            shapes.vault(),
            **LIGHTEST | {"mesh": {"divisions": [20, 16]}},
            supports=[{"at": {"z": 0}, "fix": "pinned"}],
            loads=[{"case": "dead", "gravity": [0, 0, -9.81]}, {"case": "wind", "area_force": [3e3, 0, 0]}],
            combinations=[
                {"name": "calm", "factors": {"dead": 4}},
                {"name": "storm", "factors": {"dead": 1, "wind": 1.5}},
            ],
            shape={"move": "z", "bounds": [-0.2, 0.2]},
            limits={"stress": 60e6, "buckling": 5, "displacement": 0.08, "frequency": 1.3},
        )
    )
    limits = [limit for state in ("crisp", "fine") for limit in outcome.figures[state]["limits"].values()]
    assert all(limit["holds"] for limit in limits), outcome.figures["warnings"]
    assert max(limit["usage"] for limit in limits) > 0.9
    assert outcome.figures["crisp"]["volume_fraction"] < 0.9


@pytest.mark.parametrize(("objective", "key"), [("frequency", "frequencies"), ("buckling", "buckling_factors")])
def test_the_lowest_eigenvalue_can_be_raised(objective, key):
    tables = LIGHTEST | PUSHED | {"stiffeners": RIBS, "optimize": {"objective": objective}}
    figures = optimised(problem_of(shapes.plate(), **tables)).figures
    assert figures["crisp"][key][0] > 1.05 * figures["initial"][key][0]


def test_a_mass_limit_can_stand_for_the_rib_budget():
    outcome = optimised(problem_of(shapes.plate(), **LIGHTEST | {"optimize": None, "limits": {"mass": 50_000}}))
    assert 49_000 < outcome.figures["crisp"]["mass"] <= 50_000


def test_a_limit_out_of_reach_is_named_with_its_size_and_place():
    outcome = optimised(problem_of(shapes.plate(), stiffeners=RIBS, limits={"displacement": 1e-5}))
    found = outcome.figures["crisp"]["limits"]["displacement"]
    assert outcome.status == "infeasible"
    assert found["at"] == pytest.approx([5, 5, 0])
    assert f"limits.displacement is not met: {found['value']:.4g} against 1e-05" in outcome.figures["warnings"][0]
    assert outcome.figures["crisp"]["volume_fraction"] <= 0.41


def test_combinations_add_their_cases_with_factors():
    figures = analysed(
        shapes.plate(),
        loads=[{"case": "dead", "pressure": 100}, {"case": "live", "at": {"x": [0, 5]}, "pressure": 50}],
        combinations=[{"name": "ULS", "factors": {"Dead": 1.35, "live": 1.5}}],
        probes=[{"name": "p", "at": {"point": [3, 5, 0]}}],
    )["initial"]
    probe = {case: np.array(displacements) for case, displacements in figures["probes"]["p"].items()}
    assert probe["ULS"] == pytest.approx(1.35 * probe["dead"] + 1.5 * probe["live"])
    assert figures["reactions"]["ULS"][2] == pytest.approx(1.35 * 100 * 100 + 1.5 * 50 * 50)


@pytest.mark.parametrize(("side", "sign"), [("top", 1), ("bottom", -1)])
def test_a_pull_on_the_core_bends_a_strip_ribbed_on_one_side(side, sign):
    figures = analysed(
        shapes.plate(10, 1),
        **STRIP,
        stiffeners={"thickness": 0.1, "volume_fraction": 0.5, "side": side},
        loads=[{"at": {"x": 10}, "force": [1e3, 0, 0]}],
        probes=[{"name": "tip", "at": {"point": [10, 0, 0]}}],
    )["initial"]
    moment = 1e3 * 0.025  # the wall is 0.1 thick, and its middle is 0.025 off the core's
    assert figures["probes"]["tip"]["default"][2] == pytest.approx(sign * moment * 100 / (2 * 200e9 * 0.1**3 / 12))
    assert figures["max_stress"] == pytest.approx(1e3 / 0.1 + 6 * moment / 0.1**2)


def test_a_hole_has_no_modes_of_its_own():
    tables = STRIP | {"loads": [{"at": {"x": 10, "y": [0, 2]}, "force": [-1, 0, 0]}], "mesh": {"size": 0.5}}
    tables["analysis"] = {"frequencies": 3, "buckling_modes": 2}
    regions = [{"at": {"y": [2, 6]}, "thickness": 0, "stiffeners": "never"}]
    holed = analysed(
        shapes.plate(10, 6), **tables, regions=regions, stiffeners={"thickness": 0.025, "volume_fraction": 0.2}
    )
    plain = analysed(shapes.plate(10, 2), **tables, shell={"thickness": 0.08})
    for key in ("frequencies", "buckling_factors", "max_displacement", "mass"):
        assert holed["initial"][key] == pytest.approx(plain["initial"][key], rel=1e-3)


@pytest.mark.parametrize(
    ("face", "symmetry", "image"),
    [
        (shapes.holed_plate(), {"mirror": ["x"]}, lambda p: p * [-1, 1, 1] + [10, 0, 0]),
        (shapes.dome(5.0), {"rotation": 3}, lambda p: p @ [[-0.5, 0.75**0.5, 0], [-(0.75**0.5), -0.5, 0], [0, 0, 1]]),
    ],
)
def test_an_imposed_symmetry_holds_under_a_lopsided_load_on_any_mesh(face, symmetry, image):
    problem = problem_of(
        face,
        mesh={"size": 0.35},
        supports=[{"at": {"z": 0} if "rotation" in symmetry else "corners", "fix": "pinned"}],
        loads=[{"at": {"x": [0.5, 3]}, "area_force": [0, 0, -100]}],
        shape={"move": "z", "bounds": [-0.3, 0.3]},
        stiffeners=RIBS | {"radius": 1.2},
        symmetry=symmetry,
        optimize={"max_iterations": 20},
    )
    outcome = optimised(problem)
    crisp, centres = outcome.delivered, problem.fe_model.start_structure.centres
    for kind in (centres[crisp.density == 1], centres[crisp.density == 0]):
        assert KDTree(kind).query(image(kind))[0].max() < 1.5 * 0.35
    assert np.abs(crisp.nodes - problem.fe_model.mesh.nodes).max() > 0.05
    assert max(locate(outcome.model, point)[2] for point in image(crisp.nodes[::61])) < 2e-3


def test_the_finer_mesh_is_the_same_problem_and_shows_a_coarse_one():
    tables = {"analysis": {"fine_check": True}, "supports": [{"at": "boundary", "fix": "clamped"}]}
    coarse = analysed(shapes.plate(), mesh={"size": 2.5}, **tables)
    fine = analysed(shapes.plate(), mesh={"size": 1.25}, **tables)
    assert coarse["fine"]["strain_energy"] == pytest.approx(fine["initial"]["strain_energy"])
    assert any("twice as fine changes" in warning for warning in coarse["warnings"])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"loads": [{"pressure": 1e5}]}, "too large to trust a linear analysis"),
        ({"loads": [{"at": {"point": [5, 5, 0]}, "force": [0, 0, 1]}]}, "only the singularity"),
        ({"analysis": {"buckling_modes": 1}}, "Nothing is in compression"),
    ],
)
def test_a_doubtful_result_has_one_warning_and_a_sound_one_none(tables, words):
    assert analysed(shapes.plate())["warnings"] == []
    (warning,) = analysed(shapes.plate(), **tables)["warnings"]
    assert words in warning


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"limits": {"buckling": 3}}, "limits.buckling: nothing is in compression"),
        ({"limits": {"frequency": 3}}, "limits.frequency: this needs the shell's mass"),
        ({"limits": {"probes": {"tip": 1}}}, "no such probe"),
        ({"material": STEEL, "optimize": {"objective": "mass"}}, "with no limit"),
        ({"combinations": [{"name": "A", "factors": {"snow": 1}}]}, "no load case 'snow'"),
        ({"stiffeners": RIBS, "shell": {"thickness": 0}}, "a hole carries no load"),
        ({"stiffeners": RIBS | {"min_width": 50}}, "min_width: 50 is more than the whole shell"),
        ({"stiffeners": RIBS, "symmetry": {"rotation": 3}}, "the shell itself lacks rotation = 3"),
    ],
)
def test_a_limit_that_lacks_its_data_is_refused(tables, words):
    with pytest.raises((SettingError, ValueError), match=words):
        analysed(shapes.plate(), **tables)


def test_a_peak_that_the_finer_mesh_finds_singular_brings_no_advice_to_refine():
    loads = [{"at": {"point": [5, 5, 0]}, "force": [0, 0, -100]}]
    warnings = analysed(shapes.plate(), mesh={"size": 0.25}, loads=loads, analysis={"fine_check": True})["warnings"]
    assert ["singularity" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("objective", "key", "before", "after", "change"),
    [("strain_energy", "strain_energy", 2, 3, "+50%"), ("frequency", "frequencies", [2], [1], "-50%")],
)
def test_a_large_loss_in_thresholding_is_told_and_a_gain_is_not(objective, key, before, after, change):
    (warning,) = losses(objective, {key: before}, {key: after})
    assert change in warning
    assert not losses(objective, {key: after}, {key: before})


RIBBED_PLATE = {"lines": ribbed.planes(x=[5]), "ribs": {"side": "bottom"}, "analysis": {"fine_check": False}}


@pytest.mark.parametrize("kind", ["stress", "tension", "compression", "displacement", "buckling"])
def test_a_limit_for_one_case_sees_the_ribs_as_the_general_limit_does(kind):
    def found(limits):
        loads = [{"case": "sea", "pressure": 100}]
        outcome = ribbed.analysed(shapes.plate(), **RIBBED_PLATE, loads=loads, limits=limits)
        (limit,) = outcome.figures["initial"]["limits"].values()
        return limit["value"]

    assert found({"specific": [{"case": "sea", kind: 1}]}) == pytest.approx(found({kind: 1}))


@pytest.mark.parametrize(("region", "has_rib"), [([0, 5], True), ([5, 10], True), ([0, 3], False)])
def test_a_limit_for_a_region_holds_in_a_rib_on_its_border(region, has_rib):
    limits = {"specific": [{"at": {"x": region}, "stress": 1e9}]}
    state = ribbed.analysed(shapes.plate(), **RIBBED_PLATE, limits=limits).figures["initial"]
    share = state["limits"]["specific.0.stress"]["value"] / state["max_stress"]
    assert share == pytest.approx(1) if has_rib else share < 0.7
