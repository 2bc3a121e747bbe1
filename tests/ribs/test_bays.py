"""A thickness for each bay: which bays there are, what they come to, and how they are carried on."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from ribbed import BLADES, optimisation_of, planes
from studies import optimised, problem_of, ribvault, write_study

from ribvault.flows.method import iterate
from ribvault.running.job import Job
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.state import Candidate, SearchState
from ribvault.study.design.schedule import LAST_STAGE, STAGES

BY_BAY = {"bounds": [0.01, 0.2], "per": "bay"}
LAST = STAGES[LAST_STAGE]


def paths(*ends):
    return [{"path": [[x0, y0, 0], [x1, y1, 0]]} for x0, y0, x1, y1 in ends]


def posed(lines, ribs=None, face=None, **tables):
    tables = {"sizing": BY_BAY, "mesh": {"size": 0.5}} | tables
    stiffening = optimisation_of(
        face or shapes.plate(), stiffeners=BLADES | {"lines": lines} | (ribs or {}), **tables
    ).stiffening
    return stiffening.context, stiffening.pose(stiffening.context.drawn, stiffening.context.start_design())


def uneven(ribbed):
    variables = ribbed.problem.variables
    x = variables.start(LAST)
    x[variables.of_sizes] = np.log(np.random.default_rng(0).uniform(0.02, 0.1, variables.sizes.count))
    return x


def thickness_at(ribbed, x, places):
    core = ribbed.problem.variables.design(x).fields["core"][ribbed.ribs.of_skin]
    return [core[np.linalg.norm(ribbed.ribs.skin.centres[:, :2] - place, axis=1).argmin()] for place in places]


@pytest.mark.parametrize(
    ("lines", "tables", "count"),
    [
        pytest.param(planes(x=[3, 7], y=[5]), {}, 6, id="a grid"),
        pytest.param(paths((0, 5, 6, 5)), {}, 1, id="a rib that ends within its bay"),
        pytest.param(paths((0.5, 5, 9.5, 5)), {}, 2, id="a rib that stops just short of the edges"),
        pytest.param(paths((0, 5, 10, 5), (5, 0, 5, 10), (0, 0.4, 9.6, 10)), {}, 6, id="a sliver among three ribs"),
        pytest.param(planes(x=[3, 7], y=[5]), {"symmetry": {"mirror": ["x", "y"]}}, 2, id="mirrored"),
        pytest.param(planes(x=[3], y=[5]), {"symmetry": {"mirror": ["x", "y"]}}, 2, id="mirrored one way only"),
        pytest.param(planes(x=[3, 7], y=[5]), {"sizing": BY_BAY | {"groups": [{"x": [0, 3]}]}}, 5, id="a group"),
    ],
)
def test_each_field_between_ribs_has_one_variable(lines, tables, count):
    assert posed(lines, **tables)[1].problem.variables.sizes.count == count


@pytest.mark.parametrize(
    ("ribs", "flat"), [({"side": "top"}, 0), ({"side": "bottom"}, 1), ({"side": "top", "process": "welded"}, 1)]
)
def test_one_face_stays_flat_and_the_tips_level(ribs, flat):
    ribbed = posed(planes(x=[3], y=[5]), ribs)[1]
    design, skin = ribbed.problem.variables.design(uneven(ribbed)), ribbed.ribs.of_skin
    wall = ribbed.problem.fe_model.wall.varied(design.fields)
    mean = np.average(wall.core[skin], weights=ribbed.ribs.skin.areas)
    assert np.ptp(wall.core[skin]) > 0.03
    assert wall.heights[skin, flat] == pytest.approx((flat - 0.5) * mean)
    assert np.abs(design.nodes[ribbed.ribs.strips.webs[..., -1], 2]) == pytest.approx(mean / 2 + 0.5)


def test_bays_of_one_thickness_are_an_ordinary_skin():
    problems = [posed(planes(x=[3], y=[5]), sizing=BY_BAY | {"per": per})[1].problem for per in ("bay", "face")]
    by_bay, by_face = (problem.analyse(problem.variables.start(LAST), LAST).soft for problem in problems)
    assert by_bay.values == pytest.approx(by_face.values, rel=1e-8)


@pytest.mark.parametrize(
    ("gauges", "expected"), [({}, [0.09, 0.05, 0.02]), ({"choices": [0.025, 0.06, 0.1]}, [0.1, 0.06, 0.025])]
)
def test_each_bay_of_a_strip_is_fully_stressed(gauges, expected):
    """Forces along the ribs leave a tension of 9, 5 and 2 times the limit's hundredth in the three bays."""
    problem = problem_of(
        shapes.plate(9, 2),
        material={"E": 200e9, "nu": 0.0, "density": 7850},
        supports=[{"at": {"x": 0}, "fix": "clamped"}],
        loads=[{"at": {"x": x}, "line_force": [force, 0, 0]} for x, force in ((3, 4e6), (6, 3e6), (9, 2e6))],
        stiffeners=BLADES | {"side": "both", "lines": planes(x=[3, 6])},
        sizing={"per": "bay"} | gauges if gauges else BY_BAY,
        limits={"stress": 1e8, "buckling": 0},
        optimize={"objective": "mass"},
    )
    state = optimised(problem).delivered
    skin, centres = state.fe_model.geometry.is_skin, state.structure.centres
    ratios = state.wall.core[skin] / np.take(expected, (centres[skin, 0] // 3).astype(int))
    assert 0.998 < ratios.min() <= ratios.max() < 1.03  # a p-norm leaves the thinnest a little understressed
    assert np.average(ratios, weights=state.wall.core[skin]) == pytest.approx(1, abs=0.01)


def test_thicknesses_go_with_the_ribs_to_another_mesh_and_layout():
    context, ribbed = posed(planes(x=[3, 7], y=[5]))
    x, places = uneven(ribbed), [(x, y) for x in (1.5, 5, 8.5) for y in (2, 8)]
    stored = SearchState(earlier=Candidate(ribbed.layout_of(x), ribbed.skin_design(x))).to_json()
    earlier = SearchState.from_json(stored).earlier
    moved = Layout(
        replace(rib, path=Polyline(rib.path.points + 0.6 * (np.ptp(rib.path.points, axis=0) < 1) * [1, 1, 0]))
        for rib in earlier.layout
    )
    mesh = context.meshes.first
    cutout = mesh.cut(moved, mesh.skin.mesh.nodes, 0.0, 2)
    other = RibbedProblem(context.study, context.skin, earlier.design, cutout, Freedom())
    assert len(other.ribs.skin.areas) > 2 * len(ribbed.ribs.skin.areas)
    assert thickness_at(other, other.problem.variables.start(LAST), places) == pytest.approx(
        thickness_at(ribbed, x, places)
    )


def test_a_run_resumes_exactly(tmp_path):
    ribs = BLADES | {"lines": planes(x=[3], y=[5])}
    tables = {"material": {"E": 200e9, "nu": 0.3, "density": 7850}, "limits": {"mass": 4e4}}
    study = write_study(tmp_path, shapes.plate(), stiffeners=ribs, sizing=BY_BAY, **tables)
    for out, limits in (("unbroken", [6]), ("resumed", [3, 6])):
        for limit in limits:
            with Job(study, tmp_path / out, {"optimize.max_iterations": limit}, live_reports=False) as job:
                progress = iterate(job)
    assert np.ptp(progress.search.chosen.reached[0].flanks[:, 1:]) > 0.1
    assert (tmp_path / "resumed/history.csv").read_text() == (tmp_path / "unbroken/history.csv").read_text()


def test_a_study_without_ribs_has_no_bays(tmp_path):
    finished = ribvault("run", write_study(tmp_path, shapes.plate(), sizing=BY_BAY), "--direct")
    assert finished.status == 2
    assert "sizing.per" in finished.err
    assert "no ribs" in finished.err
