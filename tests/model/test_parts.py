"""Masses, couplings, beams and rods, against beam theory."""

import numpy as np
import pytest
from modelling import CLAMP, EA, EI, LENGTH, ROOT, STEEL, STRIP_MASS, THICKNESS, TIP, TIP_POINT, WIDTH, strip

from ribvault.study.config.part_tables import CrossSection
from ribvault.study.errors import SettingError
from ribvault.study.model.mirrors import mirror_images
from ribvault.study.model.placing.cross_sections import properties_of

E, ARM, FOOT = STEEL["E"], [3.0, 0.1, 0.0], [LENGTH, 0.1, -1.0]
FEATHER = STEEL | {"density": 1e-3}
STIFF_SHELL = {"material": STEEL | {"E": 1e6 * E}, "supports": [{"at": "all", "fix": "clamped"}]}


def test_a_tip_mass_sets_the_frequency_and_has_weight():
    tables = {"masses": [{"at": TIP, "mass": 100}], "loads": [{"gravity": [0, 0, -10]}]}
    result = strip(**tables, analysis={"frequencies": 1})
    rayleigh = np.sqrt(3 * EI / LENGTH**3 / (100 + 33 / 140 * STRIP_MASS)) / (2 * np.pi)
    assert result.solution.vibration.frequencies[0] == pytest.approx(rayleigh, rel=2e-3)
    assert result.structure.total_mass == pytest.approx(100 + STRIP_MASS)
    assert result.reactions["root"][2] == pytest.approx(10 * result.structure.total_mass)


def test_a_mass_off_the_shell_acts_at_its_centre():
    tables = {"masses": [{"at": TIP, "mass": 100, "centre": ARM}], "loads": [{"gravity": [0, 0, -10]}]}
    result = strip(**tables, material=FEATHER, analysis={"frequencies": 1})
    assert result.reactions["root"][4] == pytest.approx(-3000, rel=1e-5)
    flexibility = (3**3 - 1) / (3 * EI)
    assert result.solution.vibration.frequencies[0] == pytest.approx((100 * flexibility) ** -0.5 / 2 / np.pi, rel=2e-3)


@pytest.mark.parametrize(("kind", "narrowing"), [("rigid", 0), ("distributing", 1)])
def test_a_coupling_carries_a_load_from_its_point(kind, narrowing):
    tables = {
        "couplings": [{"at": TIP, "kind": kind, "point": ARM}],
        "probes": [{"name": "arm", "at": {"point": ARM}}, {"name": "corner", "at": {"point": [LENGTH, 0, 0]}}],
    }
    bent = strip(**tables, loads=[{"at": {"point": ARM}, "force": [0, 0, 1]}])
    assert bent.probes["arm"][2] == pytest.approx((3**3 - 1) / (3 * EI), rel=2e-3)
    pulled = strip(**tables, material=STEEL | {"nu": 0.3}, loads=[{"at": {"point": ARM}, "force": [EA, 0, 0]}])
    assert pulled.probes["corner"][1] == pytest.approx(narrowing * 0.3 * WIDTH / 2, abs=2e-3)


def test_a_rigid_coupling_can_be_held_at_its_point():
    hinge = [0.0, 0.1, 0.0]
    supports = [{"name": "pin", "at": {"point": hinge}, "fix": ["x", "y", "z", "rx"]}, {"at": TIP, "fix": ["y", "z"]}]
    couplings = [{"at": ROOT, "kind": "rigid", "point": hinge}]
    result = strip(couplings=couplings, supports=supports, loads=[{"at": {"x": 0.5}, "force": [0, 0, -4]}])
    assert result.reactions["pin"][2] == pytest.approx(3)


def test_a_prop_shares_the_load_by_its_stiffness():
    area = 3 * EI / LENGTH**3 / E
    rods = [{"name": "prop", "start": TIP_POINT, "end": FOOT, "section": {"area": area}}]
    result = strip(rods=rods, supports=[CLAMP, {"at": {"point": FOOT}, "fix": "pinned"}])
    figures = result.model.member_figures(result.solved)["prop"]
    assert figures == pytest.approx({"max_stress": 0.5 / area, "max_tension": 0.5, "max_compression": 0}, rel=2e-3)


def test_a_rod_between_two_pins_is_held_although_nothing_stops_its_spin():
    rods = [{"start": FOOT, "end": ARM, "section": {"area": 1e-6}}]
    pins = [{"at": {"point": end}, "fix": "pinned"} for end in (FOOT, ARM)]
    result = strip(rods=rods, supports=[CLAMP, *pins], loads=[{"temperature": 10}])
    assert result.model.member_figures(result.solved)["rods.0"]["max_stress"] == pytest.approx(E * 1e-4)


def test_offset_edge_beams_act_with_the_shell_as_one_section():
    beams = [{"at": {"y": y}, "section": {"width": 0.01, "height": 0.04}, "offset": -0.03} for y in (0, WIDTH)]
    rigidity = EI + E * 0.02 * 0.04**3 / 12 + 0.03**2 / (1 / EA + 1 / (E * 0.02 * 0.04))
    result = strip(beams=beams, mesh={"divisions": [40, 4]})
    assert result.probes["tip"][2] == pytest.approx(LENGTH**3 / (3 * rigidity), rel=0.015)


def post(section, force, **beam):
    """A cantilever of length 1 that hangs from a rigid shell."""
    beams = [{"start": TIP_POINT, "end": FOOT, "section": section, "material": STEEL, **beam}]
    loads = [{"at": {"point": FOOT}, "force": force}]
    probes, analysis = [{"name": "foot", "at": {"point": FOOT}}], {"buckling_modes": 1, "frequencies": 1}
    return strip(**STIFF_SHELL, beams=beams, loads=loads, probes=probes, analysis=analysis)


def test_a_column_bends_vibrates_and_buckles():
    rigidity, line_mass = E * np.pi * 0.02**4 / 64, STEEL["density"] * np.pi * 0.02**2 / 4
    result = post({"diameter": 0.02}, [0, 1e-3, 1])
    assert result.probes["foot"][1] == pytest.approx(1e-3 / (3 * rigidity), rel=1e-3)
    assert result.solution.buckling[0].factors[0] == pytest.approx(np.pi**2 * rigidity / 4, rel=1e-3)
    first = 1.8751**2 * np.sqrt(rigidity / line_mass) / (2 * np.pi)
    assert result.solution.vibration.frequencies[0] == pytest.approx(first, rel=0.01)
    stress = 1 / (np.pi * 0.01**2) + 1e-3 / (np.pi * 0.02**3 / 32)
    assert result.model.member_figures(result.solved)["beams.0"]["max_stress"] == pytest.approx(stress, rel=1e-3)


def test_a_narrow_beam_buckles_sideways_as_prandtl_found():
    result = post({"width": 0.002, "height": 0.1}, [0, 1, 0], up=[0, 1, 0])
    weak = E * 0.1 * 0.002**3 / 12
    assert result.solution.buckling[0].factors[0] == pytest.approx(4.013 * np.sqrt(2) * weak, rel=0.015)


def test_a_hinged_column_is_a_pin_ended_strut():
    beams = [{"start": TIP_POINT, "end": FOOT, "section": {"diameter": 0.02}, "material": STEEL, "hinges": "start"}]
    supports = [*STIFF_SHELL["supports"], {"at": {"point": FOOT}, "fix": ["x", "y"]}]
    loads = [{"at": {"point": FOOT}, "force": [0, 0, 1]}]
    result = strip(supports=supports, beams=beams, loads=loads, analysis={"buckling_modes": 1})
    assert result.solution.buckling[0].factors[0] == pytest.approx(np.pi**3 * E * 0.02**4 / 64, rel=3e-3)


def test_a_heated_rod_of_another_metal_pushes():
    end = [3.0, 0.1, 0.0]
    rods = [{"start": TIP_POINT, "end": end, "section": {"area": 1e-6}, "material": STEEL | {"expansion": 2e-5}}]
    supports = [CLAMP, {"name": "wall", "at": {"point": end}, "fix": "pinned"}]
    result = strip(rods=rods, supports=supports, loads=[{"temperature": 10}])
    assert result.reactions["wall"][0] == pytest.approx(-(2e-4 + 2e-4) * E * 1e-6, rel=2e-3)


@pytest.mark.parametrize(
    ("section", "area", "strong", "torsion"),
    [
        ({"diameter": 100, "wall": 5}, 1492.3, 1.6881e6, 3.3762e6),
        ({"width": 100, "height": 100}, 1e4, 8.3333e6, 1.406e7),
        ({"width": 100, "height": 200, "wall": 5}, 2900, 1.52242e7, 1.1834e7),
        ({"width": 100, "height": 200, "web": 6, "flange": 10}, 3080, 2.09827e7, 7.96e4),
    ],
)
def test_sections_have_their_handbook_values(section, area, strong, torsion):
    found = properties_of(CrossSection(**section))
    assert (found.area, found.second_moments[1], found.torsion_constant) == pytest.approx((area, strong, torsion), 2e-3)


def mirrors_about_the_axis(**tables):
    model = strip(**tables).model
    nodes = model.mesh.nodes
    images = np.linalg.norm(nodes[:, None] - (nodes * [1, -1, 1] + [0, WIDTH, 0]), axis=-1).argmin(axis=1)
    return mirror_images(model.conditions, model.start_structure, images, np.diag([1.0, -1, 1])) is not None


@pytest.mark.parametrize("y", [0.1, 0.2])
@pytest.mark.parametrize(
    "tables",
    [
        lambda y: {"masses": [{"at": {"point": [1, y, 0]}, "mass": 1}]},
        lambda y: {"masses": [{"at": TIP, "mass": 1, "centre": [2, y, 1]}]},
        lambda y: {"supports": [CLAMP, {"at": {"point": [1, y, 0]}, "stiffness": {"z": 1}}]},
        lambda y: {"supports": [CLAMP, {"at": TIP, "fix": ["x"], "axes": {"x": [1, y - 0.1, 1], "y": [0, 1, 0]}}]},
        lambda y: {"beams": [{"at": {"y": y}, "section": {"diameter": 0.01}}]},
        lambda y: {"couplings": [{"at": {"x": 2, "y": [2 * y - 0.2, 0.2]}, "kind": "rigid"}]},
        lambda y: {"loads": [{"at": {"y": [0, 0.3 - y]}, "temperature": 1}]},
        lambda y: {"loads": [{"at": {"point": [0, y, 0]}, "displacement": {"z": 1}}]},
    ],
)
def test_only_what_is_central_keeps_the_symmetry(tables, y):
    assert mirrors_about_the_axis(**tables(y)) == (y == 0.1)


LEGS = [
    {"start": {"point": [x, y, 0]}, "end": [x + 0.1, y + 0.1, -1], "section": {"area": 1}}
    for x in (0, 2)
    for y in (0, 0.2)
]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"rods": LEGS, "supports": [{"at": {"point": leg["end"]}, "fix": "pinned"} for leg in LEGS]}, "a mechanism"),
        ({"rods": [LEGS[-1] | {"end": [1, 0.1, 0]}]}, r"rods.0.end: nothing holds .* write \{ point ="),
        ({"rods": [LEGS[-1] | {"start": TIP}], "supports": [CLAMP]}, "selects 3 nodes"),
        ({"beams": [{"at": "all", "section": {"diameter": THICKNESS}}]}, "selects a region"),
        ({"couplings": [{"at": ROOT, "kind": "rigid"}]}, "follows a coupling, so it cannot be held"),
        ({"couplings": [{"at": TIP, "kind": "rigid"}, {"at": {"y": 0}, "kind": "rigid"}]}, "another rigid coupling"),
        (
            {
                "rods": [{"start": TIP_POINT, "end": FOOT, "section": {"area": 1}}],
                "loads": [{"at": {"point": FOOT}, "force": [1, 0, 0]}],
            },
            "nothing carries the load",
        ),
    ],
)
def test_faults_are_named(tables, message):
    with pytest.raises(SettingError, match=message):
        strip(**tables)
