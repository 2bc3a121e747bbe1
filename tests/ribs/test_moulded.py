"""Moulded ribs: their taper, their direction, their joints with walls, and the solid that they make with a part."""

from contextlib import contextmanager
from dataclasses import replace

import gmsh
import numpy as np
import pytest
import shapes
import thin_parts
import tomli_w
from mouldings import housing
from OCP.BRepCheck import BRepCheck_Analyzer
from ribbed import analysed, optimisation_of, planes
from studies import ribvault, summary_in, write_study

from ribvault.cad.geometry.model import Face
from ribvault.export.cad.part.polyhedron import polyhedron
from ribvault.export.cad.part.slivers import without_slivers
from ribvault.export.cad.part.union import solids_of, volume_of
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.stiffeners.ribs.search.starts import pattern_layout
from ribvault.stiffeners.ribs.sections import BLADE
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.study.design.schedule import STAGES

E = 200e9
MOULDED = {"process": "moulded", "draw": [0, 0, 1]}
FREE = MOULDED | {"height": 0.5, "volume": 0.6}


def upright(start, end, height):
    return shapes.quad((*start, 0), (*end, 0), (*end, height), (*start, height))


def cantilever_deflection(draft):
    """Of a strip 20 long, 0.6 wide and 0.05 thick, with a rib 0.5 high and 0.04 thick at its root, under 1000."""
    levels = np.linspace(-0.025, 0.525, 11001)
    widths = np.where(levels < 0.025, 0.6, 0.04 - 2 * np.tan(np.radians(draft)) * (levels - 0.025))
    area, first, second = (np.trapezoid(widths * levels**power, levels) for power in range(3))
    return 1000 * 20**3 / (3 * E * (second - first**2 / area))


@pytest.mark.parametrize("held", [{"x": 0}, {"face": 2}], ids=["at its end", "by a wall"])
def test_a_tapered_rib_bends_as_its_section_does(held):
    faces = [shapes.plate(20, 0.6), *[upright((0, 0), (0, 0.6), 0.9)] * ("face" in held)]
    tables = {
        "mesh": {"size": 0.15},
        "material": {"E": E, "nu": 0.0},
        "supports": [{"at": held, "fix": "clamped"}],
        "loads": [{"at": {"x": 20}, "force": [0, 0, -1000]}],
    }
    state = analysed(*faces, lines=planes(y=[0.3]), ribs=MOULDED | {"draft": 1.5}, **tables).figures["initial"]
    assert cantilever_deflection(1.5) > 1.5 * cantilever_deflection(0)
    assert 2 * state["strain_energy"] / 1000 == pytest.approx(cantilever_deflection(1.5), rel=0.03)
    length = 20 - 0.025 * ("face" in held)
    area = 0.5 * (0.04 - 0.5 * np.tan(np.radians(1.5)))
    assert state["stiffeners"]["volume"] == pytest.approx(length * area, rel=1e-4)


@pytest.mark.parametrize(("draw", "side", "way"), [(1, None, 1), (-1, None, -1), (1, "bottom", -1), (-1, "top", 1)])
def test_ribs_stand_along_the_draw_on_a_slope(draw, side, way):
    slope = shapes.quad((0, 0, 0), (6, 0, 0), (6, 6, 3), (0, 6, 3))
    ribs = MOULDED | {"draw": [0, 0, 2 * draw]} | ({"side": side} if side else {})
    outcome = analysed(slope, lines=planes(x=[2], y=[3]), ribs=ribs)
    offsets = outcome.delivered.nodes - outcome.delivered.nodes[outcome.pieces.mesh.roots]
    assert np.abs(offsets[:, :2]).max() < 1e-12
    assert (way * offsets[:, 2]).max() == pytest.approx(0.525)


def test_a_study_without_loads_has_no_stress():
    tables = {"loads": None, "material": {"E": E, "nu": 0.3, "density": 7850}, "optimize": {"objective": "frequency"}}
    state = analysed(shapes.plate(), lines=planes(y=[5]), ribs=MOULDED, **tables).figures["initial"]
    assert [state[f"max_{kind}"] for kind in ("stress", "tension", "compression", "displacement")] == [0, 0, 0, 0]


def context_of(*faces, stiffeners=FREE, **tables):
    return optimisation_of(*faces, stiffeners=stiffeners, **tables).stiffening.context


def test_roots_follow_the_wall_by_default():
    assert context_of(shapes.plate(), shell={"thickness": 0.1}).profile.thickness == pytest.approx((0.04, 0.06))


def test_no_rib_lies_on_a_wall_or_under_an_overhang():
    shelf = shapes.quad((0, 0, 2), (4, 0, 2), (4, 10, 2), (0, 10, 2))
    context = context_of(shapes.plate(), upright((0, 0), (0, 10), 2), shelf)
    layout = pattern_layout(context, Pattern("square", (3, 3)), context.start_design(), Layout())
    points = np.vstack([path.points for path in layout.paths])
    on_floor, on_shelf = np.isclose(points[:, 2], 0), np.isclose(points[:, 2], 2)
    assert on_floor.any() and np.all(on_floor | on_shelf)
    assert points[on_floor, 0].min() > 4 - 1e-9


def test_oblique_ribs_between_walls_are_all_kept_also_once_they_have_slid():
    context = context_of(shapes.plate(), upright((0, 0), (0, 10), 2), upright((0, 0), (10, 0), 2))
    design = context.start_design()
    layout = pattern_layout(context, Pattern("diagonal", (2, 1)), design, Layout())
    assert layout.length == pytest.approx(4 * np.hypot(5, 10))
    slid = [replace(rib, path=Polyline(rib.path.points * [0.98, 0.98, 1])) for rib in layout]
    again = context.profile.process.buildable(slid, context.footing(design), 0.0, 0.0)
    assert again.length == pytest.approx(layout.length, rel=0.03)


def test_gradients_agree_with_finite_differences_for_ribs_that_end_on_walls():
    faces = shapes.plate(6, 6), upright((0, 0), (0, 6), 1.5), upright((6, 0), (6, 6), 1.5)
    tables = {"sizing": {"bounds": [0.04, 0.1]}, "limits": {"mass": 1e5}, "material": {"E": E, "nu": 0.3, "density": 1}}
    context = context_of(*faces, stiffeners=FREE | {"thickness": [0.03, 0.06]}, **tables)
    skin, design, random = context.skin, context.start_design(), np.random.default_rng(0)
    layout = pattern_layout(context, Pattern("square", (2, 3)), design, Layout())
    cutout = context.meshes.own.cut(layout, skin.fe_model.mesh.nodes, slack=0.1, least_rows=2)
    ribbed = RibbedProblem(skin.study, skin, design, cutout, Freedom(), sliding_reach=0.2)
    problem, (lower, upper) = ribbed.problem, ribbed.problem.variables.bounds
    x = lower + random.uniform(0.3, 0.7, len(lower)) * (upper - lower)
    nodes = problem.variables.design(x).nodes
    assert ribbed.ribs.seams
    for seam in ribbed.ribs.seams:  # each has slid as a whole
        assert np.ptp(nodes[seam.nodes, 1]) < 1e-3
    at, step = problem.analyse(x, STAGES[1]).soft, 1e-6 * random.standard_normal(len(x))
    ahead, behind = (problem.analyse(x + sign * step, STAGES[1], gradients=False).soft for sign in (1, -1))
    assert at.gradients @ step == pytest.approx((ahead.values - behind.values) / 2, rel=1e-3, abs=1e-12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"draw": [1, 0, 0]}, ["stiffeners.draw", "no part of the skin"]),
        ({"draw": [0, 0, 0]}, ["need draw"]),
        ({"draft": 3}, ["stiffeners.draft", "no tip", "below 1.5 degrees"]),
        ({"profile": "tee"}, ["undercut"]),
        ({"process": "milled", "profile": "blade", "thickness": 0.03, "draft": 1}, ["moulded"]),
        ({"lines": [{"at": {"z": 1}}]}, ["stiffeners.lines.0", "undercut"]),
        ({"lines": [{"at": {"y": 5}, "thickness": 0.01}]}, ["stiffeners.lines.0", "no tip"]),
        ({"lines": [{"path": [[2, 2, 0], [5, 2, 0], [8, 6, 0]]}]}, ["stiffeners.lines.0", "straight"]),
    ],
)
def test_ribs_that_cannot_leave_a_mould_are_refused(tmp_path, change, words):
    walls = [upright((0, 0), (0, 10), 2)] * ("lines" in change)
    finished = ribvault("analyse", write_study(tmp_path, shapes.plate(), *walls, stiffeners=FREE | change), "--direct")
    assert finished.status == 2
    assert all(word in " ".join(finished.err.split()) for word in words), finished.err


def test_a_rib_does_not_graze_a_boss_and_ribs_that_end_near_each_other_on_it_end_together():
    tube = shapes.tube(2, 1.5).surface
    context = context_of(
        shapes.holed_plate(), Face(replace(tube, points=tube.points + np.array([5, 5, 0]))), mesh={"size": 0.5}
    )
    footing, process = context.footing(context.start_design()), context.profile.process

    def built(*lines):
        ribs = [Rib.even(Polyline(np.array(line, dtype=float)), BLADE, [0.5, 0.03, 0, 0]) for line in lines]
        return process.buildable(ribs, footing, 0.0, 0.0).paths

    def radii(points):
        return np.linalg.norm(points - [5, 5, 0], axis=-1)

    tangent = built([(0, 3.02, 0), (10, 3.02, 0)])
    assert len(tangent) == 2
    assert min(radii(path.points).min() for path in tangent) > 2.04
    one, other = built([(0, 2, 0), (3, 5.1, 0)], [(0, 8, 0), (3, 4.9, 0)])
    assert one.points[-1] == pytest.approx(other.points[-1], abs=0.02)
    assert radii(one.points[-1]) == pytest.approx(2, abs=0.02)


def test_a_round_seat_stays_clear_however_low_the_ribs_are():
    tube = shapes.tube(2, 1.5).surface
    seat = Face(replace(tube, points=tube.points + np.array([5, 5, 0])))
    skin = context_of(shapes.plate(), seat).meshes.own.skin
    radii = np.linalg.norm(skin.centres - [5, 5, 0], axis=1)
    assert (radii < 1.8).any() and not skin.allowed[radii < 1.8].any()
    assert skin.allowed[radii > 2.6].all()


def test_no_rib_hangs_over_a_free_edge():
    paths = [[0, 0, 0], [3, 6, 0]], [[6, 0, 0], [3, 6, 0]], [[0, 0, 0], [6, 0, 0]], [[6, 3, 0], [0, 5, 0]]
    outcome = analysed(shapes.plate(6, 6), lines=[{"path": path} for path in paths], ribs=MOULDED)
    bodies = list(outcome.pieces.bodies())
    plan = np.vstack([polygon for body in bodies for polygon in body])[:, :2]
    assert plan.min() > 0 and plan.max() < 6
    assert plan.min(axis=0) == pytest.approx([0, 0], abs=0.01)
    assert all(BRepCheck_Analyzer(polyhedron(body, "m")).IsValid() for body in bodies)


def test_a_sliver_is_removed_unless_the_skin_has_it():
    block = thin_parts.box((0, 0, 0), (10, 10, 10))
    nicked = solids_of(thin_parts.without(block, thin_parts.box((9.8, 9.8, 9.8), (11, 11, 11))))[0]
    assert volume_of(without_slivers(nicked, [block], 2.0)) == pytest.approx(1000, abs=1e-6)
    assert without_slivers(nicked, [nicked], 2.0) is nicked


def moulded_part(folder, source, command="analyse", tables=None, **ribs):
    """Returns the summary of a housing with two drawn lines."""
    source.write(folder / "housing.step")
    study = {
        "geometry": {"file": "housing.step", "unit": "mm", "midsurface": True},
        "mesh": {"size": 3},
        "material": {"E": 2300, "nu": 0.35},
        "supports": [{"at": {"z": 16}, "fix": "clamped"}],
        "loads": [{"at": {"z": 1}, "area_force": [0, 0, -0.01]}],
        "stiffeners": MOULDED | {"height": 9, "layout": "given", "lines": planes(x=[-12], y=[0])} | ribs,
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study | (tables or {})))
    finished = ribvault(command, folder / "study.toml", "--direct", "--out", folder / "run")
    assert finished.status == 0, finished.err
    return summary_in(folder / "run")


@contextmanager
def one_solid(folder):
    """Yields gmsh's number of the part."""
    gmsh.initialize(["", "-v", "0"], interruptible=False)
    try:
        ((_, part),) = gmsh.model.occ.importShapes(str(folder / "run" / "part.step"))
        gmsh.model.occ.synchronize()
        yield part
    finally:
        gmsh.finalize()


def test_ribs_on_both_sides_make_one_solid_with_a_housing_that_can_be_filled_with_tetrahedra(tmp_path):
    source, oblique = housing(), {"path": [[-18, -18, 1], [-6, 18, 1]]}
    ribs = moulded_part(tmp_path, source, side="both", lines=[*planes(y=[0]), oblique])["initial"]["stiffeners"]
    assert ribs["count"] == 3  # the boss parts one, and its bore stays clear
    with one_solid(tmp_path) as part:
        assert gmsh.model.occ.getMass(3, part) - volume_of(source.shape) == pytest.approx(ribs["volume"], rel=0.03)
        assert min(gmsh.model.occ.getMass(*face) for face in gmsh.model.getEntities(2)) > 0.5
        at_walls = [[-27.9, 0, 10.5], [27.9, 0, 10.5], [3.9, 0, 10.5], [16.1, 0, 10.5], [-17.95, -17.9, 10.5]]
        assert all(gmsh.model.isInside(3, part, point) for point in at_walls)
        assert not any(gmsh.model.isInside(3, part, point) for point in ([10, 0, 5], [-27.9, 0, 11.2]))
        assert gmsh.model.isInside(3, part, [-12, 0, -8])
        gmsh.option.setNumber("Mesh.MeshSizeMax", 3)
        gmsh.model.mesh.generate(3)
        assert len(gmsh.model.mesh.getElementsByType(4)[0]) > 1000


@pytest.mark.parametrize(("height", "is_warned"), [(4.5, False), (9, True)])
def test_a_rib_through_a_solid_boss_leaves_its_hole_open(tmp_path, height, is_warned):
    summary = moulded_part(tmp_path, housing(radii=(1.2, 6), top=7), height=height)
    assert summary["initial"]["stiffeners"]["count"] == 2
    assert any("keep that hole open" in warning for warning in summary["warnings"]) == is_warned
    with one_solid(tmp_path) as part:
        assert all(gmsh.model.isInside(3, part, [x, 0, height + 1]) for x in (3.9, 16.1))
        assert not any(gmsh.model.isInside(3, part, [10, 0, z]) for z in (3, height + 1))


def test_ribs_make_one_solid_with_a_skin_whose_shape_was_free(tmp_path):
    tables = {"shape": {"move": "z", "bounds": [-2, 2]}, "optimize": {"max_iterations": 2}}
    state = moulded_part(tmp_path, housing(), "run", tables, volume=900)["crisp"]
    assert state["bounds"][0][2] < 0.95
    with one_solid(tmp_path) as part:
        assert gmsh.model.occ.getMass(3, part) == pytest.approx(state["volume"], rel=0.02)
