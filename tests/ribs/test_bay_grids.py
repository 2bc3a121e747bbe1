"""The mesh that a layout is finished on: it grows only where the ribs need it, and keeps its accuracy."""

import numpy as np
import pytest
import shapely
import shapes
from ribbed import optimisation_of, planes
from studies import initial_state, problem_of

from ribvault.cad.geometry.loops import polyline

WALL = {"material": {"E": 70e9, "nu": 0.33}, "shell": {"thickness": 0.002}, "analysis": {"buckling_modes": 1}}
BLADES = {"profile": "blade", "height": 0.03, "thickness": 0.003, "layout": "given", "side": "bottom"}
QUARTER_CAN = shapes.revolved(polyline([(0.5, 0), (0.5, 0.4)]), quarters=1)
CAN_SUPPORTS = [
    {"at": {"z": 0}, "fix": "pinned"},
    {"at": {"z": 0.4}, "fix": ["x", "y"]},
    *({"at": {axis: 0}, "fix": "symmetry"} for axis in "xy"),
]
AXIAL = {"at": {"z": 0.4}, "line_force": [0, 0, -1e5]}


def skin_for(*faces, lines, across=4, **tables):
    context = optimisation_of(*faces, stiffeners=BLADES | {"lines": lines}, **WALL | tables).stiffening.context
    skin_mesh = next(context.meshes.to_finish(context.drawn, across))
    return skin_mesh.cut(context.drawn, skin_mesh.skin.mesh.nodes, 0.0, 3).imprint.skin


def stringers(count, length):
    turns = 2 * np.pi * (np.arange(count) + 0.3) / count
    return [{"path": [[np.cos(turn), np.sin(turn), z] for z in (0, length)]} for turn in turns]


@pytest.mark.parametrize(("load", "most"), [(AXIAL, 24 * 24), ({"pressure": 1e5}, 48 * 24)], ids=["axial", "pressure"])
def test_a_can_with_rings_is_refined_around_only_if_it_buckles_that_way(load, most):
    def figures(mesh):
        tables = WALL | {"supports": CAN_SUPPORTS, "loads": [load], "mesh": mesh}
        ribs = BLADES | {"lines": planes(z=[0.1, 0.2, 0.3])}
        state = initial_state(problem_of(QUARTER_CAN, stiffeners=ribs, **tables))
        return state.fe_model.geometry.is_skin.sum(), state.figures()

    (count, found), (_, fine) = figures({"size": 0.05}), figures({"divisions": [64, 48]})
    assert count <= most
    assert found["buckling_factors"] == pytest.approx(fine["buckling_factors"], rel=0.025)
    assert found["max_stress"] == pytest.approx(fine["max_stress"], rel=0.025)


@pytest.mark.parametrize(("budget", "per_bay"), [(44_000, 4 * 12), (1_500, 3 * 7)])
def test_every_bay_of_a_cylinder_gets_the_same_grid(monkeypatch, budget, per_bay):
    """The bays are three times as long as they are wide. Short of elements, they keep three across."""
    monkeypatch.setattr("ribvault.stiffeners.ribs.model.meshes._MOST_GRID_ELEMENTS", budget)
    skin = skin_for(
        shapes.tube(1, 1.2),
        lines=stringers(32, 1.2) + planes(z=[0.6]),
        mesh={"size": 0.15},
        supports=[{"at": {"z": 0}, "fix": "pinned"}],
        loads=[AXIAL | {"at": {"z": 1.2}}],
    )
    assert 64 * per_bay <= len(skin.areas) <= 65 * per_bay  # the seam may cost a column
    assert np.all(skin.mesh.elements[:, 0] != skin.mesh.elements[:, 3])


def test_a_panel_without_ribs_keeps_the_studys_size():
    floor, wall = (
        shapes.quad((0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)),
        shapes.quad((0, 0, 0), (0, 1, 0), (0, 1, 2), (0, 0, 2)),
    )
    lines = [{"path": [[x, 0, 0], [x, 1, 0]]} for x in (0.2, 0.4, 0.6, 0.8)]
    skin = skin_for(floor, wall, lines=lines, mesh={"size": 0.2}, analysis=None)
    of_floor, of_wall = (skin.corners[skin.mesh.face == face] for face in (0, 1))
    assert np.ptp(of_floor[..., 0], axis=1) == pytest.approx(0.05)
    assert np.ptp(of_wall[..., 2], axis=1) == pytest.approx(0.2)


@pytest.mark.parametrize(("limits", "across"), [({"buckling": 1}, 3), (None, 1)], ids=["buckling", "stiffness"])
def test_narrow_bays_beside_a_wide_one_are_resolved_where_they_may_buckle(limits, across):
    """A diagonal grid with cells of 0.1 covers one half of the plate."""
    starts = np.arange(-1.0, 2.0, 0.1 * np.sqrt(2)) + 0.03
    cuts = [shapely.LineString([(start, 0), (start + lean, 1)]) for start in starts for lean in (1, -1)]
    parts = [part for cut in cuts if (part := cut & shapely.box(0, 0, 1, 1)).length > 0.2]
    lines = [{"path": [[*point, 0] for point in part.coords]} for part in parts]
    skin = skin_for(shapes.plate(2, 1), lines=lines, mesh={"size": 0.08}, limits=limits)
    assert round(0.1 / np.sqrt(np.median(skin.areas[skin.centres[:, 0] > 1.2]))) == across
