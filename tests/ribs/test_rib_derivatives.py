"""Every response's adjoint gradient for every kind of variable of a ribbed shell, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from studies import problem_of

from ribvault.fem.analysis.modes import TIGHT
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.starts import pattern_layout
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.study.design.schedule import STAGES

TABLES = {
    "mesh": {"size": 1.6},
    "material": {"E": 200e9, "nu": 0.3, "density": 7850},
    "supports": [{"at": {"y": 0}, "fix": "clamped"}, {"at": {"z": 0, "x": 5}, "fix": "pinned"}],
    "loads": [{"gravity": [1, 0, -10]}, {"case": "wind", "pressure": 900}],
    "shape": {"bounds": [-1, 1], "control_points": [4, 4]},
    "sizing": {"bounds": [0.02, 0.1]},
    "limits": {"stress": 1e8, "displacement": 0.1, "buckling": 2, "frequency": 1, "mass": 1e5},
}
FLANGE = {"flange": {"width": [0.1, 0.4], "thickness": [0.02, 0.06]}}


def crossing_ribs(ribs, tables, sliding_reach, by_zone=False):
    table = ribs | {"height": 0.7, "thickness": [0.02, 0.1], "volume": 3.0}
    skin = problem_of(shapes.vault(5, 10), stiffeners=table, **tables)
    context = RibContext(skin, b"", lambda: skin.cad)
    # Ribs of several heights, which cross obliquely and end on the clamped edge.
    layout = pattern_layout(context, Pattern("isogrid along", (2, 1)), context.start_design(), Layout())
    layout = Layout(replace(rib, heights=np.full(2, 0.3 + 0.15 * (rib.family % 3))) for rib in layout)
    cutout = context.meshes.own.cut(layout, skin.fe_model.mesh.nodes, slack=0.1, least_rows=3)
    return RibbedProblem(skin.study, skin, context.start_design(), cutout, Freedom(), sliding_reach, by_zone=by_zone)


@pytest.mark.parametrize(
    ("ribs", "per"),
    [
        ({"profile": "blade", "side": "both"}, "face"),
        ({"profile": "tee", **FLANGE}, "bay"),
        ({"profile": "angle", "side": "bottom", **FLANGE}, "face"),
    ],
    ids=["blade", "tee, by bay", "angle"],
)
def test_gradients_agree_with_finite_differences(ribs, per):
    tables = TABLES | {"sizing": TABLES["sizing"] | {"per": per}}
    problem, stage, random = crossing_ribs(ribs, tables, 0.2).problem, STAGES[1], np.random.default_rng(0)
    lower, upper = problem.variables.bounds
    x = lower + random.uniform(0.4, 0.6, problem.variables.count) * (upper - lower)
    at = problem.analyse(x, stage, eigen_options=TIGHT).soft
    assert {each.name for each in problem.constraints} >= {"rib_volume", "folding", "distortion", *TABLES["limits"]}

    for part in [part for block, part in problem.variables.blocks if block.count]:
        step = np.zeros(problem.variables.count)
        step[part] = 1e-5 * random.standard_normal(part.stop - part.start)
        ahead, behind = (problem.analyse(x + sign * step, stage, None, TIGHT, gradients=False).soft for sign in (1, -1))
        assert step.any()
        assert at.gradients @ step / at.values == pytest.approx(
            (ahead.values - behind.values) / 2 / at.values, rel=2e-3, abs=1e-10
        )


def test_the_zones_of_ribs_cover_the_structure_and_those_near_the_limit_have_exact_gradients():
    def limited_to(stress):
        tables = TABLES | {"shape": None, "limits": {"stress": stress}}
        return crossing_ribs({"profile": "blade"}, tables, 0.0, by_zone=True).problem

    stage, problem = STAGES[-1], limited_to(1.0)
    x, rows = problem.variables.start(stage), slice(1 + len(problem.constraints), None)
    assert len(problem.zones) > 10
    assert sum(zone.factors for zone in problem.zones) == pytest.approx(1)

    problem = limited_to(float(problem.limits[0].usage(problem.analyse(x, stage).solution)))
    at, step = problem.analyse(x, stage).soft, 1e-5 * np.random.default_rng(0).standard_normal(len(x))
    ahead, behind = (problem.analyse(x + sign * step, stage, gradients=False).soft for sign in (1, -1))
    is_near = at.gradients[rows].any(axis=1)
    assert 0 < is_near.sum() < len(is_near)
    assert at.values[rows][is_near].min() > at.values[rows][~is_near].max()
    differences = (ahead.values - behind.values)[rows] / 2
    assert (at.gradients[rows] @ step)[is_near] == pytest.approx(differences[is_near], rel=2e-3)


def test_no_web_folds_over_at_any_bounds_of_the_heights():
    ribbed, random = crossing_ribs({"profile": "blade"}, TABLES | {"shape": None}, 0.0), np.random.default_rng(0)
    problem, strips = ribbed.problem, ribbed.ribs.of_strips
    for _ in range(5):
        corners = problem.variables.design(
            np.choose(random.integers(2, size=problem.variables.count), problem.variables.bounds)
        ).nodes[problem.fe_model.mesh.elements]
        ahead, behind = (np.roll(corners[strips], way, axis=1) - corners[strips] for way in (-1, 1))
        assert np.einsum("ecx,ex->ec", np.cross(ahead, behind), problem.fe_model.start_shell.normals[strips]).min() > 0
