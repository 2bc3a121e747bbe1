"""Milled and welded ribs that meet walls, in the analysis and in the CAD."""

from dataclasses import replace

import gmsh
import numpy as np
import pytest
import shapes
import tomli_w
from mouldings import housing
from ribbed import BLADES, FLANGE, analysed, optimisation_of, planes
from studies import ribvault, summary_in, write_study

from ribvault.cad.geometry.bspline import SplineSpace
from ribvault.cad.geometry.model import Face
from ribvault.cad.geometry.nurbs import Surface
from ribvault.cad.occ.readback import solids_in_step
from ribvault.export.cad.part.union import volume_of
from ribvault.export.cad.rib_solids import bar_solid
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.meshing.sizes import Freedom
from ribvault.stiffeners.ribs.model.problem import RibbedProblem
from ribvault.study.design.schedule import STAGES

E, SPAN, WIDTH, RISE = 200e9, 12.0, 0.6, 0.9
PROCESSES = pytest.mark.parametrize("process", ["milled", "welded"])


def wall(foot, top, width=WIDTH):
    """Its foot and its top are pairs (x, z)."""
    return shapes.quad(*((x, y, z) for (x, z), y in zip((foot, foot, top, top), (0, width, width, 0))), name="wall")


def fillet(floor, corner, radius):
    points = np.array([[(x, y, z) for y in (0, WIDTH)] for x, z in ((floor, 0), (corner, 0), (corner, radius))])
    weights = np.outer([1, 0.5**0.5, 1], [1, 1])
    return Face(Surface(SplineSpace.uniform(3, 2), SplineSpace.uniform(2, 1), points, weights), name="wall")


def trough(lean=0.0, radius=0.0):
    """A floor between two walls, whose tops lie further out by `lean`."""
    ends = ((0.0, -1), (SPAN, 1))
    faces = [wall((x + way * radius, radius), (x + way * (radius + lean), RISE)) for x, way in ends]
    return [shapes.plate(SPAN, WIDTH), *faces, *(fillet(x, x + way * radius, radius) for x, way in ends if radius)]


def across(start=0.0, end=SPAN):
    return [{"path": [[start, WIDTH / 2, 0], [end, WIDTH / 2, 0]]}]


STIFF_WALLS = {
    "mesh": {"size": 0.15},
    "material": {"E": E, "nu": 0.0},
    "supports": [{"at": {"face": "wall"}, "fix": "clamped"}],
    "loads": [{"at": {"face": 1}, "area_force": [0, 0, -1000]}],
}


def built_in_energy(length):
    """Of the floor with its rib, under the even load, with the web's shear."""
    areas, levels = np.array([WIDTH * 0.05, 0.5 * 0.04]), np.array([0.0, 0.275])
    inertia = areas @ (levels**2 + np.array([0.05, 0.5]) ** 2 / 12) - (areas @ levels) ** 2 / areas.sum()
    shear_stiffness = 5 / 6 * E / 2 * 0.04 * 0.55
    return (1000 * WIDTH) ** 2 * (length**5 / (1440 * E * inertia) + length**3 / (24 * shear_stiffness))


@PROCESSES
@pytest.mark.parametrize(("lean", "radius"), [(0, 0), (0.3, 0), (-0.3, 0), (0, 0.2)])
def test_a_rib_between_stiff_walls_is_a_beam_with_built_in_ends(process, lean, radius):
    """Where the walls lean or have fillets, the span lies between that of the rib's root and that of its tip."""
    outcome = analysed(*trough(lean, radius), lines=across(), ribs={"process": process}, **STIFF_WALLS)
    shortest, longest = sorted([SPAN, SPAN + 2 * radius + 2 * lean * 0.525 / RISE])
    energy = outcome.figures["initial"]["strain_energy"]
    assert 0.97 * built_in_energy(shortest) < energy < 1.03 * built_in_energy(longest)


@PROCESSES
def test_a_rib_that_passes_through_a_stiff_wall_is_built_in_there_and_cut_in_two(process):
    faces = [*trough(), wall((SPAN / 2, 0), (SPAN / 2, RISE))]
    tables = STIFF_WALLS | {"loads": [{"at": {"x": [0, SPAN / 2], "z": 0}, "area_force": [0, 0, -1000]}]}
    outcome = analysed(*faces, lines=across(), ribs={"process": process}, **tables)
    state = outcome.figures["initial"]
    assert state["strain_energy"] == pytest.approx(built_in_energy(SPAN / 2), rel=0.08)
    assert state["stiffeners"]["volume"] == pytest.approx((SPAN - 0.1) * 0.5 * 0.04)
    (row,) = outcome.pieces.cutting_list(np.zeros(len(outcome.pieces.mesh.strips.elements)))
    assert state["stiffeners"]["pieces"] == row.pieces == 2


def test_a_webs_end_lies_on_a_sloping_wall_that_has_fewer_nodes():
    ribs = {"process": "moulded", "draw": [0, 0, 1], "lines": across()}
    tables = STIFF_WALLS | {"mesh": {"size": 0.3}}
    context = optimisation_of(*trough(0.5), stiffeners=BLADES | ribs, **tables).stiffening.context
    skin = context.meshes.own
    mesh = skin.cut(context.drawn, skin.skin.mesh.nodes, slack=0.0, least_rows=6).rib_mesh(Freedom())
    strips = mesh.geometry(
        mesh.skin.mesh.nodes, np.full(len(mesh.skin.areas), 0.05), mesh.sizes.entries(mesh.sizes.start)
    )
    nodes = np.vstack([mesh.skin.mesh.nodes, strips.nodes])
    assert len(mesh.seams) == 2 and len(mesh.seams[0].nodes) < mesh.strips.webs.shape[2]
    for seam in mesh.seams:
        runs, _, rises = (nodes[mesh.strips.webs[0, seam.station]] - nodes[seam.nodes[0]]).T
        assert np.abs(runs) == pytest.approx(0.5 / RISE * rises, abs=1e-6)


def test_ribs_that_meet_on_a_wall_have_the_volume_of_their_solids():
    faces = shapes.plate(3, 3), wall((0, 0), (0, 1), 3)
    lines = [{"path": [[0, 1.5, 0], [0.8, y, 0]]} for y in (0.7, 2.3)]
    outcome = analysed(*faces, lines=lines, shell={"thickness": 0.1}, mesh={"size": 0.25})
    expected = 2 * (0.8 - 0.05) * 2**0.5 * 0.5 * 0.04
    assert outcome.figures["initial"]["stiffeners"]["volume"] == pytest.approx(expected, rel=0.003)
    assert sum(volume_of(bar_solid(bar, "mm")) for bar in outcome.pieces.bars()) == pytest.approx(expected, rel=0.003)


def test_a_rib_that_stops_short_of_a_wall_or_goes_on_up_it_has_no_seam():
    for lines in (across(0.2, SPAN - 0.2), planes(y=[WIDTH / 2])):
        assert not analysed(*trough(), lines=lines, **STIFF_WALLS).pieces.mesh.seams


@PROCESSES
@pytest.mark.parametrize(("lean", "radius", "profile"), [(0.3, 0, "tee"), (-0.3, 0, "blade"), (0, 0.2, "blade")])
def test_the_pieces_fit_between_the_walls_faces(tmp_path, process, lean, radius, profile):
    ribs = BLADES | {"process": process, "profile": profile, "lines": across()}
    ribs |= {"flange": FLANGE} if profile == "tee" else {}
    study = write_study(tmp_path, *trough(lean, radius), stiffeners=ribs, **STIFF_WALLS | {"mesh": {"size": 0.3}})
    finished = ribvault("analyse", study, "--direct", "--out", tmp_path / "out")
    assert finished.status == 0, finished.err

    def clear_span(level):
        return SPAN + 2 * (radius + lean * level / RISE - 0.025 * np.hypot(1, lean / RISE))

    flange = 0.03 * (profile == "tee")
    web = (0.5 - flange) * clear_span(0.275 - flange / 2) - (2 - np.pi / 2) * max(radius - 0.025, 0) ** 2
    volume = 0.04 * web + 0.3 * flange * clear_span(0.51)
    solids = solids_in_step(tmp_path / "out/stiffeners.step")
    assert all(solid.valid for solid in solids)
    assert sum(solid.size for solid in solids) / 1e9 == pytest.approx(volume, rel=1e-3)
    assert summary_in(tmp_path / "out")["initial"]["stiffeners"]["volume"] == pytest.approx(volume, rel=0.01)


def test_gradients_agree_with_finite_differences_for_tees_that_end_on_sloping_walls():
    faces = shapes.plate(6, 6), wall((0, 0), (-0.5, 1.5), 6), wall((6, 0), (5.5, 1.5), 6)
    ribs = {"profile": "tee", "height": 0.5, "thickness": [0.03, 0.06], "flange": FLANGE, "volume": 0.6}
    lines = [{"path": [[0, 2, 0], [6, 3.5, 0]]}]
    context = optimisation_of(*faces, stiffeners=ribs | {"lines": lines}).stiffening.context
    skin, random = context.skin, np.random.default_rng(0)
    layout = Layout(replace(rib, line=-1) for rib in context.drawn)
    cutout = context.meshes.own.cut(layout, skin.fe_model.mesh.nodes, slack=0.1, least_rows=2)
    ribbed = RibbedProblem(skin.study, skin, context.start_design(), cutout, Freedom(), sliding_reach=0.2)
    problem, (lower, upper) = ribbed.problem, ribbed.problem.variables.bounds
    x = lower + random.uniform(0.3, 0.7, len(lower)) * (upper - lower)
    assert len(ribbed.ribs.seams) == 2
    at, step = problem.analyse(x, STAGES[1]).soft, 1e-6 * random.standard_normal(len(x))
    ahead, behind = (problem.analyse(x + sign * step, STAGES[1], gradients=False).soft for sign in (1, -1))
    assert at.gradients @ step == pytest.approx((ahead.values - behind.values) / 2, rel=1e-3, abs=1e-12)


@PROCESSES
def test_a_rib_runs_over_a_housings_fillets_and_makes_one_solid_with_it(tmp_path, process):
    source = housing()
    source.write(tmp_path / "housing.step")
    ribs = {"process": process, "height": 9, "thickness": 1.2, "lines": [{"path": [[-16, -18, 3], [-10, 18, 3]]}]}
    study = {
        "geometry": {"file": "housing.step", "unit": "mm", "midsurface": True},
        "mesh": {"size": 3},
        "material": {"E": 2300, "nu": 0.35},
        "supports": [{"at": {"z": 16}, "fix": "clamped"}],
        "loads": [{"at": {"z": 1}, "area_force": [0, 0, -0.01]}],
        "stiffeners": BLADES | ribs | {"side": "bottom"},
    }
    (tmp_path / "study.toml").write_text(tomli_w.dumps(study))
    finished = ribvault("analyse", tmp_path / "study.toml", "--direct", "--out", tmp_path / "run")
    assert finished.status == 0, finished.err
    volume = summary_in(tmp_path / "run")["initial"]["stiffeners"]["volume"]
    gmsh.initialize(["", "-v", "0"], interruptible=False)
    try:
        ((_, part),) = gmsh.model.occ.importShapes(str(tmp_path / "run" / "part.step"))
        gmsh.model.occ.synchronize()
        assert gmsh.model.occ.getMass(3, part) - volume_of(source.shape) == pytest.approx(volume, rel=0.03)
        assert all(gmsh.model.isInside(3, part, point) for point in ([-16, -17.9, 10.5], [-10, 17.9, 10.5]))
        assert not gmsh.model.isInside(3, part, [-16, -19, 1])
    finally:
        gmsh.finalize()
