"""The CAD files of a beaded sheet, read back as other programs and a new study would read them."""

from dataclasses import replace

import ezdxf
import numpy as np
import pytest
import shapely
import shapes
from beaded import HEIGHT, SHEET, bar, beaded_problem, drawn
from studies import ribvault, summary_in, write_study

from ribvault.cad.occ.readback import solids_in_step
from ribvault.checks.evaluation import AnalysedDesign
from ribvault.checks.fine_check import fine_check
from ribvault.export.cad.beads.files import BeadFiles
from ribvault.export.cad.design import CadDesign
from ribvault.stiffeners.beads.pressing import Pressing

HALF = [{"at": at, "fix": "pinned"} for at in ({"x": 0}, {"y": 0}, {"y": 10})] + [{"at": {"x": 5}, "fix": "symmetry"}]


def with_varying_walls(problem, depth):
    basis = drawn(problem, depth).basis
    knots, sizes = basis.shifts.shape[1] // 2, basis.room.sizes
    steepening = (sizes.least_run - sizes.run) / sizes.width * np.sin(np.arange(knots) / 2) ** 2
    return Pressing.of(problem.fe_model, basis, np.r_[np.zeros(knots), steepening])


def written(folder, problem, pressing):
    state = AnalysedDesign(pressing.fe_model, pressing.pattern.pressed_nodes(), {})
    mesh, areas, core = replace(pressing.fe_model.mesh, nodes=state.nodes), state.structure.areas, state.wall.core
    walls = {"core": core, "offsets": 0 * core, "cored": core > 0, "pad_thickness": 0, "pad_sides": ()}
    design = CadDesign(problem.cad, mesh, areas, areas * core, areas, state.density, **walls, pieces=None, source=None)
    assert BeadFiles(design, folder, pressing.pattern).write()["warnings"] == []
    (solid,) = solids_in_step(folder / "part.step")
    assert solid.valid
    assert solid.size == pytest.approx(1e9 * areas @ core, rel=0.01)
    return state


def test_a_sheet_with_a_crease_is_one_valid_solid(tmp_path):
    wall = shapes.quad((0, 0, 0), (0, 6, 0), (0, 6, 3), (0, 0, 3))
    problem = beaded_problem(shapes.plate(6, 6), wall)
    written(tmp_path, problem, drawn(problem, bar((3, 2), (3, 4), 2)))


def test_the_surface_gives_the_same_answer_as_a_new_study(tmp_path):
    problem = beaded_problem(*shapes.strips(2))
    pressing = with_varying_walls(problem, bar((2.5, 3), (7.5, 7), 2.2))
    state = written(tmp_path, problem, pressing)
    again = SHEET | {
        "geometry": {"file": "midsurface.step", "unit": "m"},
        "stiffeners": None,
        "mesh": {"size": 0.3},
        "analysis": {"fine_check": False},
    }
    assert (
        ribvault("analyse", write_study(tmp_path, shapes.plate(), **again), "--direct", "--out", tmp_path / "a").status
        == 0
    )
    found = summary_in(tmp_path / "a")["initial"]
    assert found["strain_energy"] == pytest.approx(fine_check(state, problem.cad).figures()["strain_energy"], rel=0.03)
    assert found["bounds"][1][2] == pytest.approx(HEIGHT, rel=1e-3)

    drawing = ezdxf.readfile(tmp_path / "stiffeners.dxf").modelspace()
    (foot,), (top,) = (drawing.query(f'LWPOLYLINE[layer=="UP_{part}"]') for part in ("FOOT", "TOP"))
    rings = [shapely.LinearRing(line.get_points("xy")) for line in (foot, top)]
    assert foot.closed and top.closed
    (outline,) = pressing.pattern.outlines[1]
    assert rings[0].distance(rings[1]) == pytest.approx(outline.runs.min(), rel=0.01)
    assert rings[0].hausdorff_distance(rings[1]) == pytest.approx(outline.runs.max(), rel=0.02)
    assert rings[0].centroid.coords[0] == pytest.approx((5, 5), abs=0.2)


@pytest.mark.parametrize(
    ("face", "tables", "depth"),
    [
        (shapes.tube(4, 6), {"beads": {"side": "top"}}, lambda x, y, z: 1.1 - np.abs(z - 3)),
        (shapes.vault(5, 7), {"beads": {"draw": [0, 0, 1]}}, lambda x, y, z: 1.2 - np.abs(y - 3.5)),
        (shapes.plate(5, 10), {"supports": HALF}, bar((2, 5), (8, 5), 2.4)),
        (shapes.holed_plate(10, 10, 1), {}, lambda x, y, z: 1.1 - np.abs(np.hypot(x - 5, y - 5) - 3)),
    ],
    ids=["across a seam", "along a draw", "across a plane of symmetry", "around a hole"],
)
def test_the_sheet_is_one_valid_solid(tmp_path, face, tables, depth):
    problem = beaded_problem(face, **tables)
    state = written(tmp_path, problem, with_varying_walls(problem, depth))
    assert state.structure.areas.sum() > 1.01 * state.fe_model.initial_area
