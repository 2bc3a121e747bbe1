"""The sketch of a layout against closed forms, shells and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from ribbed import optimisation_of, planes

from ribvault.fem.analysis.modes import TIGHT
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.polyline import Polyline
from ribvault.stiffeners.ribs.search.starts import pattern_layout
from ribvault.stiffeners.ribs.seeds.patterns import Pattern
from ribvault.stiffeners.ribs.sketch import analysis
from ribvault.stiffeners.ribs.sketch.bays import bays_of
from ribvault.stiffeners.ribs.sketch.canvas import Canvas
from ribvault.stiffeners.ribs.sketch.measures.formulas import BayWall, RibWall
from ribvault.stiffeners.ribs.sketch.measures.patches import Patches
from ribvault.stiffeners.ribs.sketch.revisions.dropping import trimmed
from ribvault.stiffeners.ribs.sketch.revisions.reading import Reading
from ribvault.stiffeners.ribs.sketch.sizing import sized
from ribvault.stiffeners.ribs.sketch.sketch import Sketch
from ribvault.stiffeners.ribs.sketch.strokes import Slides, layout_of, strokes_of

STEEL = {"material": {"E": 200e9, "nu": 0.3, "density": 7850, "expansion": 1e-5}, "shell": {"thickness": 0.03}}
FREE = {"profile": "blade", "height": 0.5, "thickness": [0.02, 0.1], "volume": 0.5}
RIGIDITY = 200e9 / (12 * 0.91)  # of a unit thickness


def canvas_of(*faces, stiffeners=FREE, **tables):
    tables = STEEL | {"mesh": {"size": 0.4}, "supports": [{"at": "boundary", "fix": "pinned"}]} | tables
    context = optimisation_of(*faces, stiffeners=stiffeners, **tables).stiffening.context
    return Canvas(context, context.meshes.own, context.start_design())


def ribs_in(canvas, pattern):
    return pattern_layout(canvas.context, pattern, canvas.context.start_design(), Layout())


def strokes_in(canvas, pattern):
    return strokes_of(ribs_in(canvas, pattern), canvas.atlas)


def sketch_of(canvas, layout):
    return Sketch(canvas, layout, canvas.context.start_design(), knots=3)


def flat_wall(curvature=0.0):
    return BayWall(*(np.array([value]) for value in (RIGIDITY, 200e9, 7850.0, 0.0, curvature)))


def bay_buckling(wall, length, along=0.0, shear=0.0, torsion=0.0, thickness=0.01):
    """Returns the buckling factor of a bay of unit width."""
    columns = (np.array([value]) for value in (thickness, length, 1.0, along, 0.0, shear, torsion, torsion))
    return 1 / wall.buckling(*columns)[0]


@pytest.mark.parametrize(
    ("length", "loads", "coefficient"),
    [
        (1, {"along": -1}, 4.0),
        (20, {"along": -1}, 4.0),
        (0.5, {"along": -1}, 6.25),
        (20, {"along": -1, "torsion": 1e12}, 6.97),
        (1, {"shear": 1}, 9.34),
        (50, {"shear": 1, "torsion": 1e12}, 8.98),
    ],
)
def test_a_flat_bay_has_timoshenkos_buckling_coefficient(length, loads, coefficient):
    assert bay_buckling(flat_wall(), length, **loads) == pytest.approx(
        coefficient * np.pi**2 * RIGIDITY / 1e6, rel=0.03
    )


def test_a_wide_curved_bay_buckles_like_the_whole_cylinder():
    classical = 200e9 * 0.002**2 / (2.0 * np.sqrt(3 * 0.91))
    assert bay_buckling(flat_wall(1 / 2.0), 3, along=-1, thickness=0.002) == pytest.approx(classical, rel=0.03)


def test_a_blade_on_a_limp_skin_trips_like_an_outstand():
    ribs = RibWall(canvas_of(shapes.plate()).context.profile.section, np.array([200e9]), np.array([0.3]))
    usage = ribs.buckling(*(np.array([value]) for value in (-1, -1, 1e3, 1, 1e-6, 0.2, 0.01, 0, 0)))
    assert 1 / usage[0] == pytest.approx(0.425 * np.pi**2 * RIGIDITY * (0.01 / 0.2) ** 2, rel=0.01)


def test_bays_are_the_rectangles_and_triangles_that_vibrate_like_them():
    canvas = canvas_of(shapes.plate(6 * np.sqrt(3), 6))
    for pattern, eigenvalue in (
        (Pattern("square", (2, 3)), np.pi**2 * (1 / 27 + 1 / 4)),
        (Pattern("isogrid across", (3, 3)), 16 * np.pi**2 / 3 / 2**2),
    ):
        strokes = strokes_in(canvas, pattern)
        patches = Patches(canvas, bays_of(strokes, canvas.atlas), np.zeros((len(strokes), 1)))
        found = np.pi**2 * (patches.length.values**-2 + patches.width.values**-2)
        assert found.min() == pytest.approx(eigenvalue, rel=0.02)


def test_the_bays_of_a_tube_cover_it_once():
    canvas = canvas_of(shapes.tube(2, 6), stiffeners=FREE | {"height": 0.2})
    for pattern, count in ((Pattern("square", (3, 8)), 24), (Pattern("across", (4, 1)), 4)):
        bays = bays_of(strokes_in(canvas, pattern), canvas.atlas)
        assert len(bays.moments) == count
    areas = bays_of(strokes_in(canvas, Pattern("diagonal", (3, 6))), canvas.atlas).moments[:, 0]
    assert areas.sum() == pytest.approx(24 * np.pi, rel=0.01)


def test_a_line_that_a_hole_cuts_slides_as_one_and_heals_beyond_it():
    canvas = canvas_of(shapes.holed_plate())
    strokes = strokes_in(canvas, Pattern("along", (1, 2)))
    assert len(strokes) == 1
    lengths = [
        [rib.path.length for rib in layout_of(Slides(strokes, canvas.atlas).slid(np.array([by])), canvas.atlas)]
        for by in (0.0, 3.0)
    ]
    assert lengths == [pytest.approx([3, 3], rel=0.02), pytest.approx([10], rel=1e-3)]


@pytest.mark.parametrize("depth", [-0.02, 0.005, 0.02, 0.05])
def test_a_line_that_grazes_a_hole_passes_it_whole_from_border_to_border(depth):
    """The hole's radius is 2. The line is oblique, so its ends must follow the borders as it moves aside."""
    canvas, tangent = canvas_of(shapes.holed_plate()), np.array([1.0, 1.0, 0.0]) / np.sqrt(2)
    nearest = np.array([5.0, 5.0, 0.0]) + (2 - depth) * np.array([1.0, -1.0, 0.0]) / np.sqrt(2)
    reach, half_gap = 5 * np.sqrt(2) - (2 - depth), np.sqrt(max(4 - (2 - depth) ** 2, 0.0))
    spans = [(-reach, -half_gap), (half_gap, reach)] if half_gap else [(-reach, reach)]
    like = ribs_in(canvas, Pattern("along", (1, 2)))[0]
    pieces = Layout(replace(like, path=Polyline(nearest + np.outer(span, tangent))) for span in spans)

    (rib,) = layout_of(strokes_of(pieces, canvas.atlas), canvas.atlas)

    assert rib.path.closest(np.array([[5.0, 5.0, 0.0]]))[1][0] > 2.05
    assert np.abs(rib.path.points[[0, -1], :2] - 5).max(axis=1) == pytest.approx([5, 5], abs=1e-3)


@pytest.mark.parametrize(
    "lines",
    [planes(x=[2.9, 7.3], y=[4.9]), [{"path": [[0, 1, 0], [10, 8, 0]]}, {"path": [[0, 9, 0], [9, 0, 0]]}]],
    ids=["square", "oblique"],
)
def test_a_sketch_gives_the_energy_and_the_frequency_of_the_shells(lines):
    ribs = {"profile": "blade", "height": 0.3, "thickness": 0.04, "layout": "given", "lines": lines}
    tables = STEEL | {"mesh": {"size": 0.4}, "supports": [{"at": "boundary", "fix": "pinned"}]}
    tables |= {"stiffeners": ribs, "analysis": {"frequencies": 1, "fine_check": False}}
    shells = optimisation_of(shapes.plate(), **tables).start_outcome().summary(0.0)["initial"]
    canvas = canvas_of(shapes.plate(), stiffeners=ribs, limits={"frequency": shells["frequencies"][0]})
    sketch = sketch_of(canvas, canvas.context.drawn)
    at = sketch.evaluate(np.zeros(sketch.variables.count), {})
    assert np.exp(at.peaks(2)[0]) == pytest.approx(shells["strain_energy"], rel=0.08)
    assert at.analysis.solution.vibration.frequencies[0] == pytest.approx(shells["frequencies"][0], rel=0.04)


@pytest.mark.parametrize("face", [shapes.plate(10, 7), shapes.vault(4, 10)], ids=["flat", "curved"])
def test_a_sketchs_slopes_are_those_of_its_rows(face, monkeypatch):
    monkeypatch.setattr(analysis, "_ROUGH", TIGHT)
    loads = [{"pressure": 2e3}, {"gravity": [1, 2, -10]}, {"case": "warm", "temperature": 3}]
    tables = {
        "loads": loads,
        "sizing": {"bounds": [0.01, 0.1]},
        "mesh": {"size": 0.6},
        "analysis": {"stress_at": "centres"},
    }
    canvas = canvas_of(face, limits={"buckling": 1e3, "frequency": 1e2, "displacement": 1e-4, "tension": 1e5}, **tables)
    sketch = sketch_of(canvas, ribs_in(canvas, Pattern("diagonal", (3, 2), shifted=True)))
    count, random = sketch.variables.count, np.random.default_rng(0)
    x = 0.1 * random.uniform(-1, 1, count)
    for is_slide in (False, True):
        step = 1e-5 * random.normal(size=count) * ((np.arange(count) >= sketch.variables.size_count) == is_slide)
        before, after = (sketch.evaluate(each, {}) for each in (x, x + step))
        # Closed forms hold a bay's place as it slides, and so are exact for the sizes only.
        of_mesh = np.array([field is not None for field in before.row_fields]) | (not is_slide)
        changes, expected = (after.rows.values - before.rows.values)[of_mesh], (before.rows.slopes @ step)[of_mesh]
        for number, goal in enumerate(sketch.goals):
            own = before.goals[of_mesh] == number
            # The slopes of a buckling mode take each element's membrane forces as even.
            tolerance = 0.2 if goal.kind == "buckling" else 0.05
            assert np.linalg.norm((changes - expected)[own]) <= tolerance * np.linalg.norm(changes[own]), goal.kind


def test_the_ribs_carry_each_bays_thickness_to_the_next_sketch():
    canvas = canvas_of(shapes.plate(10, 7), sizing={"bounds": [0.01, 0.1], "per": "bay"})
    layout = ribs_in(canvas, Pattern("square", (4, 3)))
    sketch = Sketch(canvas, layout, canvas.context.start_design(), knots=3, by_bay=True)
    x = np.random.default_rng(0).uniform(-0.5, 0.5, sketch.variables.count)
    x[sketch.variables.size_count :] = 0.0
    thickness = sketch.variables.thickness(x).values
    assert len(np.unique(thickness)) == 4  # of twelve bays, between two mirrors
    again = Sketch(canvas, sketch.layout_of(x), sketch.design_of(x), knots=3, by_bay=True).variables
    assert again.thickness(np.zeros(again.count)).values == pytest.approx(thickness)


@pytest.mark.parametrize(("junction", "length"), [(0.5, 10), (2.0, 8)])
def test_an_idle_end_is_cut_back_unless_it_is_a_short_way_to_the_support(junction, length, monkeypatch):
    canvas = canvas_of(shapes.plate())
    like = ribs_in(canvas, Pattern("along", (1, 2)))[0]
    paths = [[0, 5, 0], [10, 5, 0]], [[junction, 0, 0], [junction, 10, 0]]
    sketch = sketch_of(canvas, Layout(replace(like, path=Polyline(np.array(each, dtype=float))) for each in paths))
    reading = Reading(sketch, sized(sketch, steps=1))
    monkeypatch.setattr(reading, "need_of", lambda stroke, start, end: float(stroke or end - start > 3))
    first, _ = trimmed(reading, least_need=0.5) or sketch.layout_of(reading.at.x)
    assert first.path.length == pytest.approx(length, abs=0.01)
