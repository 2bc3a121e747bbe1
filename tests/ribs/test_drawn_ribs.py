"""Ribs that the user draws, against closed forms and published results."""

import numpy as np
import pytest
import shapes
from ribbed import BLADES, FLANGE, analysed, optimisation_of, planes
from studies import ribvault, write_study

E = 200e9
ON_STRIP = planes(y=[0.3])


def second_moment(rectangles):
    """Of (width, bottom, top), about their common centroid."""
    width, bottom, top = np.transpose(rectangles)
    area, first, second = (width @ (top**power - bottom**power) / power for power in (1, 2, 3))
    return second - first**2 / area


@pytest.mark.parametrize(
    ("ribs", "rectangles"),
    [
        ({}, [(0.04, 0.025, 0.525)]),
        ({"side": "bottom"}, [(0.04, -0.525, -0.025)]),
        ({"side": "both"}, [(0.04, 0.025, 0.525), (0.04, -0.525, -0.025)]),
        ({"profile": "tee", "flange": FLANGE}, [(0.04, 0.025, 0.495), (0.3, 0.495, 0.525)]),
    ],
    ids=["top", "bottom", "both", "tee"],
)
def test_a_ribbed_cantilever_bends_as_its_section_does(ribs, rectangles):
    tables = {
        "mesh": {"size": 0.3},
        "material": {"E": E, "nu": 0.0},
        "supports": [{"at": {"x": 0}, "fix": "clamped"}],
        "loads": [{"at": {"x": 20}, "force": [0, 0, -1000]}],
    }
    state = analysed(shapes.plate(20, 0.6), lines=ON_STRIP, ribs=ribs, **tables).figures["initial"]
    bending = 1000 * 20**3 / (3 * E * second_moment([(0.6, -0.025, 0.025), *rectangles]))
    assert 2 * state["strain_energy"] / 1000 == pytest.approx(bending, rel=0.025)
    area = sum(width * (top - bottom) for width, bottom, top in rectangles)
    assert state["stiffeners"]["volume"] == pytest.approx(20 * area)
    assert state["area"] == pytest.approx(12)


@pytest.mark.parametrize(
    ("fix", "is_held"), [("clamped", True), ("symmetry", True), (["x", "ry", "rz"], True), ("pinned", False)]
)
def test_a_rib_is_held_over_its_height_only_on_a_clamped_line_or_a_plane_of_symmetry(fix, is_held):
    supports = [{"at": {"x": 0}, "fix": fix}, {"at": {"x": 10}, "fix": "pinned"}]
    outcome = analysed(shapes.plate(), lines=planes(y=[5]), supports=supports)
    tip = np.linalg.norm(outcome.delivered.nodes - [0, 5, 0.525], axis=1).argmin()
    assert (outcome.delivered.solved.displacements[0, tip, 0] == 0) == is_held


def test_gravity_acts_on_ribs_and_pressure_does_not_and_a_crossing_counts_once():
    tables = {
        "material": {"E": E, "nu": 0.3, "density": 1000},
        "loads": [{"case": "own", "gravity": [0, 0, -10]}, {"case": "wind", "pressure": 7}],
    }
    lines = [*planes(x=[4]), {"at": {"y": 6}, "height": 0.2, "thickness": 0.1}]
    state = analysed(shapes.plate(), lines=lines, **tables).figures["initial"]
    volume = 10 * 0.5 * 0.04 + (10 - 0.04) * 0.2 * 0.1
    assert state["stiffeners"] == {
        "count": 2,
        "length": pytest.approx(20),
        "volume": pytest.approx(volume),
        "height": [0.2, 0.5],
        "thickness": [0.04, 0.1],
        "pieces": 3,
        "joints": 2,
        "sections": 2,
    }
    assert state["reactions"]["own"][:3] == pytest.approx([0, 0, 1e4 * (5 + volume)], abs=1e-3)
    assert state["reactions"]["wind"][:3] == pytest.approx([0, 0, 700], abs=1e-6)


def test_olson_and_hazells_plate_has_their_frequencies():
    tables = {
        "mesh": {"size": 0.0065},
        "material": {"E": 68.7e9, "nu": 0.3, "density": 2820},
        "shell": {"thickness": 1.37e-3},
        "supports": [{"at": "boundary", "fix": "clamped"}],
        "analysis": {"frequencies": 3},
    }
    ribs = {"height": 0.0127, "thickness": 0.00635}
    state = analysed(shapes.plate(0.203, 0.203), lines=planes(x=[0.1015]), ribs=ribs, **tables).figures["initial"]
    assert state["frequencies"] == pytest.approx([718.1, 751.4, 997.4], rel=0.02)


def buckling_stress(ribs, skin):
    """Of a plate 3 long and 1 wide with a rib along its middle, whose ends are pushed together."""
    tables = {
        "mesh": {"size": 0.0625},
        "material": {"E": E, "nu": 0.3, "expansion": 1e-6},
        "shell": {"thickness": skin},
        "supports": [
            {"at": "boundary", "fix": ["z"]},
            *({"at": {"x": end}, "fix": ["x", "ry", "rz"]} for end in (0, 3)),
            {"at": {"point": [0, 0.5, 0]}, "fix": ["y"]},
        ],
        "loads": [{"temperature": 1}],
        "analysis": {"buckling_modes": 1},
    }
    state = analysed(shapes.plate(3, 1), lines=planes(y=[0.5]), ribs=ribs, **tables).figures["initial"]
    return state["buckling_factors"][0] * E * 1e-6


def plate_stress(thickness, width):
    return np.pi**2 * E / (12 * (1 - 0.3**2)) * (thickness / width) ** 2


def test_the_skin_buckles_between_ribs():
    """A thin, stout blade hardly restrains the skin, which then buckles as two simply supported plates."""
    assert buckling_stress({"height": 0.05, "thickness": 0.0012, "side": "both"}, 0.003) == pytest.approx(
        4 * plate_stress(0.003, 0.5), rel=0.08
    )


def test_a_slender_blade_buckles_by_itself():
    """On a thick skin it is an outstand with a clamped root, for which k = 1.28."""
    assert buckling_stress({"height": 0.3, "thickness": 0.002}, 0.03) == pytest.approx(
        1.28 * plate_stress(0.002, 0.315), rel=0.06
    )


def test_a_path_off_the_mesh_lines_gives_what_the_planes_cut_does():
    by_plane = analysed(shapes.plate(), lines=planes(x=[3.37]), mesh={"size": 0.5})
    by_path = analysed(shapes.plate(), lines=[{"path": [[3.37, 0, 0.2], [3.37, 10, -0.2]]}], mesh={"size": 0.5})
    energies = [outcome.figures["initial"]["strain_energy"] for outcome in (by_plane, by_path)]
    assert energies[0] == pytest.approx(energies[1], rel=0.005)


def test_a_path_stops_at_a_hole_and_at_the_edge():
    lines = [{"path": [[-0.3, 5, 0], [10.3, 5, 0]]}, {"at": {"edge": 5}}]
    ribs = analysed(shapes.holed_plate(), lines=lines, mesh={"size": 0.4}).figures["initial"]["stiffeners"]
    assert (ribs["count"], ribs["length"]) == (3, pytest.approx(6 + 4 * np.pi, rel=0.005))


@pytest.mark.parametrize("side", ["top", "bottom"])
def test_a_rib_over_a_ridge_is_mitred(side):
    """Its length at the mid-height is the root's, plus or minus 2 z tan(half the fold)."""
    state = analysed(shapes.gable(8, 3, 10), lines=planes(y=[5]), ribs={"side": side}, mesh={"size": 0.25})
    growth = {"top": 1, "bottom": -1}[side] * 2 * 0.275 * 0.75
    assert state.figures["initial"]["stiffeners"]["volume"] == pytest.approx((10 + growth) * 0.5 * 0.04, rel=0.005)


def test_a_ring_inside_a_tube_has_its_volume():
    tables = {"mesh": {"size": 0.1}, "shell": {"thickness": 0.02}}
    state = analysed(shapes.tube(), lines=planes(z=[2]), ribs={"side": "bottom", "height": 0.2}, **tables)
    assert state.figures["initial"]["stiffeners"]["volume"] == pytest.approx(
        np.pi * (0.99**2 - 0.79**2) * 0.04, rel=0.01
    )


def test_a_free_layout_starts_as_one_even_layer():
    ribs = BLADES | {"layout": "free", "volume": 2.0, "side": "both"}
    with_layer = optimisation_of(shapes.plate(), stiffeners=ribs).start_outcome().figures["initial"]
    lighter = ribs | {"volume": 1e-2}
    plain = (
        optimisation_of(shapes.plate(), stiffeners=lighter, shell={"thickness": 0.0699})
        .start_outcome()
        .figures["initial"]
    )
    assert with_layer["strain_energy"] == pytest.approx(plain["strain_energy"], rel=1e-3)
    assert with_layer["stiffeners"]["volume"] == 2.0


FREE = {"layout": "free", "lines": None, "volume": 1.0}


@pytest.mark.parametrize(
    ("face", "ribs", "words"),
    [
        (shapes.plate(), {"lines": [{"path": [[1, 1, 3], [9, 9, 0]]}]}, ["lines.0.path", "off the surface"]),
        (shapes.holed_plate(), {"lines": [{"path": [[3.3, 5, 0], [6.7, 5, 0]]}]}, ["lines.0.path", "on the surface"]),
        (shapes.plate(), {"lines": planes(x=[12])}, ["lines.0.at", "selects nothing"]),
        (shapes.plate(), {"lines": planes(z=[0])}, ["lines.0.at", "needs a line"]),
        (shapes.plate(), {"lines": planes(x=[4, 4])}, ["lines.1", "runs within"]),
        (shapes.plate(), {"lines": planes(x=[4, 5]), "min_gap": 2}, ["lines.1", "min_gap"]),
        (shapes.plate(), {"lines": [{"at": {"x": 4}, "height": 0.3}]}, ["nothing to optimise"]),
        (shapes.tube(), {"lines": planes(z=[2]), "side": "bottom", "height": 1.2}, ["stiffeners.height", "radius"]),
        (shapes.tube(), FREE | {"side": "bottom", "height": 1.2}, ["stiffeners.height", "radius"]),
        (shapes.plate(), FREE | {"volume": 1e-4}, ["stiffeners.volume", "too little"]),
        (shapes.plate(), FREE | {"volume": None}, ["stiffeners.volume", "missing"]),
        (shapes.plate(), FREE | {"profile": "tee"}, ["flange is missing"]),
        (shapes.plate(), FREE | {"volume_fraction": 0.3}, ["volume_fraction is for pads"]),
        (shapes.plate(), FREE | {"profile": None}, ["is for ribs", "profile"]),
        (shapes.plate(), FREE | {"thickness": [0.1, 0.02]}, ["stiffeners.thickness", "least first"]),
    ],
)
def test_bad_ribs_are_refused_with_their_cause(face, ribs, words, tmp_path):
    table = {key: value for key, value in (BLADES | ribs).items() if value is not None}
    finished = ribvault("run", write_study(tmp_path, face, stiffeners=table), "--direct", "--out", tmp_path / "out")
    assert finished.status == 2
    assert all(word in finished.err for word in [*words, "study.toml"]), finished.err


def test_a_clamped_end_that_is_moved_and_turned_takes_its_ribs_along():
    tables = {
        "supports": [{"at": {"x": 0}, "fix": "clamped"}],
        "loads": [{"at": {"x": 0}, "displacement": {"z": 0.01, "ry": 0.002}}],
    }
    state = analysed(shapes.plate(), lines=planes(y=[5]), **tables).delivered
    rigid = np.cross([0, 0.002, 0], state.nodes) + np.array([0, 0, 0.01])
    assert state.solved.displacements[0, :, :3] == pytest.approx(rigid, abs=1e-8)


@pytest.mark.parametrize("profile", ["tee", "angle"])
@pytest.mark.parametrize("turn", [1, -1], ids=["left", "right"])
def test_a_flange_wider_than_the_elements_goes_round_a_corner(profile, turn):
    lines = [{"path": [[0, 1, 0], [1, 1, 0], [1, 1 + turn, 0]]}]
    ribs = {"profile": profile, "flange": {"width": 0.4, "thickness": 0.03}}
    tables = {"mesh": {"size": 0.1}, "supports": [{"at": "boundary", "fix": "pinned"}]}
    outcome = analysed(shapes.plate(2, 2), lines=lines, ribs=ribs, **tables)
    shell = outcome.delivered.structure
    corners = shell.corners[~outcome.problem.fe_model.geometry.is_skin]
    spanned = np.cross(np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners)
    assert np.einsum("ecx,ex->ec", spanned, shell.normals[: len(corners)]).min() > 0
    # An angle's flange is shorter or longer than its web, by up to its width.
    volume = outcome.figures["initial"]["stiffeners"]["volume"]
    assert volume == pytest.approx(2 * (0.04 * 0.47 + 0.4 * 0.03), abs=0.4 * 0.4 * 0.03 * (profile == "angle") + 0.002)
