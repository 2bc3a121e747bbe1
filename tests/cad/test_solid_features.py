"""Grooves and thick flanges in solids, against known answers, and selectors on a solid's surface."""

from math import pi

import numpy as np
import pytest
import tomli_w
from thin_parts import Part, box, extruded, rod, united, without

from ribvault import analyse
from ribvault.cad.io.reading import read_model
from ribvault.cad.midsurface.extraction import find_midsurface
from ribvault.flows.method import iterate
from ribvault.running.job import Job
from ribvault.study.config.values import Place
from ribvault.study.errors import SettingError
from ribvault.study.model.geometry import NurbsGeometry
from ribvault.study.model.selection import Places

E, LENGTH, WIDTH = 210e3, 200, 30


def write_solid_study(folder, shape, **tables):
    Part(shape, {}).write(folder / "part.step")
    study = {
        "geometry": {"file": "part.step", "unit": "mm", "midsurface": True},
        "mesh": {"size": 10},
        "material": {"E": E, "nu": 0, "density": 1},
        "supports": [{"at": {"x": 0}, "fix": "clamped"}],
        "loads": [{"at": {"x": LENGTH}, "force": [0, 0, -1]}],
        "analysis": {"fine_check": False},
    }
    (folder / "study.toml").write_text(tomli_w.dumps(study | tables))
    return folder / "study.toml"


def middle_of(shape, folder):
    return find_midsurface(read_model(Part(shape, {}).write(folder / "part.step")), "part.step")


STRIP = box((0, 0, 0), (LENGTH, WIDTH, 5))
# The tools that cut a groove at x = 50, the thickness that they leave, and the tip's deflection. That is from a
# plane-stress model of the section, with square elements of 0.05 mm.
GROOVES = {
    "square": ([box((48, -1, 1), (52, 31, 6))], 1, 0.2614),
    "round": ([rod((50, -1, 5), 3.5, 32, (0, 1, 0))], 1.5, 0.0903),
    "vee": ([extruded([[50 + 2j], [56 + 5j], [44 + 5j]], WIDTH)], 2, 0.0580),
    "on both sides": (
        [extruded([[50 + root], [53 + side], [47 + side]], WIDTH) for root, side in ((3.2j, 5j), (1.8j, 0j))],
        1.4,
        0.0622,
    ),
}


@pytest.mark.parametrize("name", GROOVES)
def test_a_strip_hinges_on_a_groove(name, tmp_path):
    tools, ligament, deflection = GROOVES[name]
    found = analyse(write_solid_study(tmp_path, without(STRIP, *tools)), tmp_path / "out").summary["initial"]
    assert found["max_displacement"] == pytest.approx(deflection, rel=0.05 if len(tools) == 1 else 0.1)
    assert found["max_stress"] == pytest.approx(6 * 150 / (WIDTH * ligament**2), rel=0.1)


def test_a_pull_bends_the_ligament_of_a_groove_on_one_side(tmp_path):
    pull = [{"at": {"x": LENGTH}, "force": [WIDTH, 0, 0]}]
    study = write_solid_study(tmp_path, without(STRIP, *GROOVES["square"][0]), loads=pull)
    assert analyse(study, tmp_path / "out").summary["initial"]["max_stress"] == pytest.approx(1 + 6 * 2, rel=0.02)


def test_grooves_around_a_tube_blind_or_crossing_are_kept_but_chamfers_are_not(tmp_path):
    tube = without(rod((0, 0, 0), 30, 80), rod((0, 0, -1), 26, 82))
    grooved = without(tube, without(rod((0, 0, 40), 31, 3), rod((0, 0, 39), 27.5, 5)))
    assert min(middle_of(grooved, tmp_path).gauges()) == pytest.approx((1.5, 2 * pi * 26.75 * 3), rel=0.02)
    slotted = without(box((0, 0, 0), (100, 100, 4)), box((20, 50, 1), (80, 53, 5)))
    assert dict(middle_of(slotted, tmp_path).gauges())[1] == pytest.approx(60 * 3, rel=0.02)
    deep = without(box((0, 0, 0), (100, 80, 4)), box((50, -1, 1), (53, 81, 5)))
    crossed = without(deep, box((-1, 40, 2), (101, 43, 5)))
    gauges = dict(middle_of(crossed, tmp_path).gauges())
    assert (gauges[1], gauges[2]) == pytest.approx((80 * 3, 97 * (3 + 2)), rel=0.03)  # with two risers of 1 mm
    chamfered = extruded([[0], [100], [100 + 1j], [97 + 4j], [4j]], 100)
    assert [gauge for gauge, _ in middle_of(chamfered, tmp_path).gauges()] == [4]


def test_a_thick_flange_is_a_wall(tmp_path):
    shape = without(united(rod((0, 0, 0), 50, 100), rod((0, 0, 90), 68, 10)), rod((0, 0, -1), 48, 102))
    found = middle_of(shape, tmp_path)
    assert dict(found.gauges()) == pytest.approx({2: 2 * pi * 49 * 95, 10: pi * (68**2 - 49**2)}, rel=0.01)
    assert not found.left_out


def test_a_block_that_is_left_out_keeps_its_mass(tmp_path):
    shape = united(STRIP, box((180, 5, 0), (200, 25, 25)))
    tables = {"material": {"E": E, "nu": 0, "density": 8e-9}, "analysis": {"frequencies": 1}}
    found = analyse(write_solid_study(tmp_path, shape, **tables), tmp_path / "out").summary["initial"]
    strip, block = 8e-9 * LENGTH * WIDTH * 5, 8e-9 * 20**3
    assert found["mass"] == pytest.approx(strip + block, rel=0.005)
    # By Rayleigh's method with the static deflection, which at the block is 0.925 of the tip's.
    stiffness = 3 * E * WIDTH * 5**3 / 12 / LENGTH**3
    frequency = np.sqrt(stiffness / (33 / 140 * strip + 0.925**2 * block)) / (2 * pi)
    assert found["frequencies"][0] == pytest.approx(frequency, rel=0.02)


@pytest.fixture(scope="module")
def tray(tmp_path_factory):
    """It has walls 30 high, and two bosses 22 high: a tube, and a pin that the shell leaves out."""
    shape = united(
        without(box((0, 0, 0), (100, 60, 30)), box((2, 2, 2), (98, 58, 31))),
        without(rod((30, 30, 1), 8, 21), rod((30, 30, 0), 6, 23)),
        rod((70, 30, 1), 4, 20),
    )
    tables = {
        "supports": [{"at": {"z": 0}, "fix": "clamped"}],
        "loads": [{"at": {"z": z}, "force": [1, 0, 0]} for z in (21, 22, [10, 10], 30)],
        "sizing": {"bounds": [1, 3]},
        "limits": {"mass": 1e5},
        "optimize": {"max_iterations": 1},
    }
    folder = tmp_path_factory.mktemp("tray")
    study = write_solid_study(folder, shape, **tables)
    with Job(study, folder / "out") as job:
        iterate(job)
    with Job(study, folder / "out") as resumed:
        return NurbsGeometry(resumed.model, resumed.problem.fe_model.mesh)


def extent_of(geometry, **place):
    found = geometry.select(Place(**place), "at")
    points = geometry.mesh.nodes[found.nodes]
    return found.kind, pytest.approx(np.r_[points.min(axis=0), points.max(axis=0)], abs=0.6)


@pytest.mark.parametrize(
    ("place", "kind", "extent"),
    [
        ({"z": 0}, "region", [1, 1, 1, 99, 59, 1]),
        ({"z": 2}, "region", [1, 1, 1, 99, 59, 1]),
        ({"z": 1}, "region", [1, 1, 1, 99, 59, 1]),
        ({"z": 22}, "line", [23, 23, 22, 37, 37, 22]),
        ({"z": 21}, "region", [66, 26, 1, 74, 34, 1]),
        ({"z": 30}, "line", [1, 1, 30, 99, 59, 30]),
        ({"z": (10, 10)}, "line", [1, 1, 10, 99, 59, 10]),
        ({"x": 0}, "region", [1, 1, 1, 1, 59, 30]),
        ({"x": 0, "z": 0}, "line", [1, 1, 1, 1, 59, 1]),
        ({"point": (100, 60, 0)}, "point", [99, 59, 1] * 2),
    ],
)
def test_a_place_on_the_solid_selects_the_mid_surface_behind_it(tray, place, kind, extent):
    assert extent_of(tray, **place) == (kind, extent)


def test_a_point_on_a_pin_goes_down_to_the_floor_and_one_in_the_air_is_refused(tray):
    assert Places(tray.model).point(Place(point=(70, 30, 21)), "at") == pytest.approx([70, 30, 1])
    with pytest.raises(SettingError, match="off the surface"):
        tray.select(Place(point=(50, 30, 10)), "at")
