"""model.bdf gives our answers again: to ourselves, and to MYSTRAN."""

import csv
import difflib

import numpy as np
import pytest
import shapes
import tomli_w
from modelling_cases import CASES, problem_with
from nastran_decks import (
    ROOT,
    STATIC,
    TIP_DEFLECTION,
    TIP_FORCE,
    WALL,
    along_tip,
    analysed_deck,
    deck_text,
    fixed,
    plate,
    read_deck,
    write_deck_study,
)
from other_solvers import mystran_answers, needs_mystran, needs_pynastran, pynastran_reading
from studies import CARBON, RIBS, problem_of, ribvault, start_outcome, summary_in, write_study

from ribvault.export.inp import write_deck
from ribvault.study.errors import StudyError


def assert_same_answers(ours, read_back, within):
    common = [key for key in ("max_displacement", "strain_energy", "mass") if ours.get(key)]
    assert [read_back[key] for key in common] == pytest.approx([ours[key] for key in common], rel=within)
    for key in ("buckling_factors", "frequencies"):
        assert read_back.get(key, []) == pytest.approx(ours[key] if key in read_back else [], rel=within)
    assert ("buckling_factors" in read_back) == ("buckling_factors" in ours)


@pytest.mark.parametrize("kind", CASES)
def test_every_support_load_and_part_reads_back(kind, tmp_path):
    outcome = start_outcome(problem_with(kind))
    write_deck(tmp_path / "model.inp", outcome, "study")
    within = 0.01 if kind == "water" else 1e-5  # PLOAD4 has each element's mean pressure
    assert_same_answers(outcome.figures["initial"], analysed_deck(tmp_path / "model.bdf").figures["initial"], within)


SIMPLE = [{"at": "boundary", "fix": "pinned"}]
DESIGNS = {
    "plain": ([shapes.vault(5, 10)], {"mesh": {"size": 0.6}, "analysis": {"buckling_modes": 1}}),
    "ribbed": (
        [shapes.plate(2, 1.5)],
        {
            "mesh": {"size": 0.1},
            "shell": {"thickness": 0.01},
            "stiffeners": {
                **{"profile": "blade", "layout": "given", "height": 0.1, "thickness": 0.008},
                "lines": [{"at": {"x": 0.7}}, {"path": [[0, 0.2, 0], [2, 1.1, 0]]}],
            },
            "loads": [{"pressure": 1e3}],
        },
    ),
    "laminated": (
        [shapes.holed_plate(4, 2, 0.5)],
        {
            "mesh": {"size": 0.16},
            "material": {"E": 10e9, "nu": 0.3},
            "laminates": [CARBON | {"plies": [30, 0, -60]}],
            "stiffeners": RIBS | {"side": "top"},
            "supports": [{"at": {"x": 0}, "fix": "clamped"}],
        },
    ),
}


@pytest.fixture(scope="module", params=DESIGNS)
def design(request, tmp_path_factory):
    folder, (faces, tables) = tmp_path_factory.mktemp(request.param), DESIGNS[request.param]
    assert ribvault("analyse", write_study(folder, *faces, **tables), "--direct", "--out", folder).status == 0
    return folder / "model.bdf", summary_in(folder)["initial"]


def test_a_design_reads_back(design):
    assert_same_answers(design[1], analysed_deck(design[0]).figures["initial"], 1e-4)


@needs_mystran
def test_mystran_runs_it_unchanged(design):
    path, ours = design
    expected = ours["max_displacement"], ours.get("buckling_factors", [0.0])[0]
    assert mystran_answers(path) == pytest.approx(expected, rel=0.05)


@needs_pynastran
def test_pynastran_reads_it_without_a_warning(design):
    assert pynastran_reading(design[0])["complaints"] == []


def test_a_users_text_stays_a_comment(tmp_path):
    outcome = start_outcome(problem_of(shapes.plate(2, 2), loads=[{"case": "Böe\nENDDATA", "pressure": 1.0}]))
    write_deck(tmp_path / "model.inp", outcome, "a\nINCLUDE 'b'")
    assert len(analysed_deck(tmp_path / "model.bdf").delivered.displacements) == 1


def assert_reads_back(folder):
    """A run reports a buckling factor, which a deck for statics does not ask for."""
    ours = {key: value for key, value in summary_in(folder)["crisp"].items() if key != "buckling_factors"}
    assert_same_answers(ours, analysed_deck(folder / "model.bdf").figures["initial"], 1e-3)


def run_on_deck(folder, camber=0.0, **tables):
    """Returns the summary, and the lines that model.bdf has lost and gained."""
    cards = [*plate(8, 2, property_of=lambda column: 1 + column // 3), *WALL, *ROOT, *TIP_FORCE, "$ Flügel"]
    cards += [("PSHELL", number, 1, 0.1, 1, None, 1) for number in (2, 3)] + [("PLOAD2", 2, 0.05, 1000, "THRU", 2007)]
    cards = [(*card[:5], camber) if card[0] == "GRID" and card[4] == 0.5 else card for card in cards]
    (folder / "deck.bdf").write_bytes(deck_text(cards, form=fixed).replace("\n", "\r\n").encode("cp1252"))
    tables = {"geometry": {"file": "deck.bdf", "unit": "m"}, "optimize": {"max_iterations": 12}} | tables
    (folder / "study.toml").write_text(tomli_w.dumps(tables))
    done = ribvault("run", folder / "study.toml", "--direct", "--out", folder / "out")
    assert done.status == 0, done.err
    before, after = (
        (folder / name).read_bytes().decode("cp1252").split("\r\n") for name in ("deck.bdf", "out/model.bdf")
    )
    changes = list(difflib.ndiff(before, after))
    summary = summary_in(folder / "out")
    assert_reads_back(folder / "out")
    assert (folder / "out/ribbed.stl").stat().st_size > 1000
    return summary, *([line[2:] for line in changes if line[0] == sign] for sign in "-+")


def names_of(lines):
    return {line[:8].strip("* ") for line in lines if line[0] not in "*+$"}


def test_sizing_changes_only_the_sized_properties(tmp_path):
    sizing = {"bounds": [0.02, 0.3], "at": {"face": [1, 3]}}
    summary, lost, gained = run_on_deck(tmp_path, sizing=sizing, limits={"mass": 1.6})
    assert [line.split()[:2] for line in lost] == [["PSHELL", "1"], ["PSHELL", "3"]]
    assert (len(gained), names_of(gained)) == (2, {"PSHELL"})
    assert summary["crisp"]["thickness"]["1"]["max"] > 0.1 > summary["crisp"]["thickness"]["3"]["max"]


def test_a_new_shape_changes_only_grid_points(tmp_path):
    summary, lost, gained = run_on_deck(
        tmp_path, camber=0.02, shape={"move": "z", "bounds": [-0.3, 0.3], "control_points": [3, 3, 2]}
    )
    assert (names_of(lost), names_of(gained)) == ({"GRID"}, {"GRID"})
    assert summary["crisp"]["strain_energy"] < 0.9 * summary["initial"]["strain_energy"]


def test_pads_change_only_their_elements_and_add_properties(tmp_path):
    _, lost, gained = run_on_deck(tmp_path, stiffeners={"thickness": 0.05, "volume_fraction": 0.4, "side": "top"})
    assert names_of(lost) | names_of(gained) == {"CQUAD4", "PSHELL"}


def test_a_layout_on_a_coarse_deck_keeps_to_bays_that_it_can_mesh_and_says_that_they_are_coarse(tmp_path):
    ribs = {"profile": "blade", "layout": "grid", "height": 0.1, "thickness": [0.002, 0.02], "volume": 0.05}
    summary, _, _ = run_on_deck(tmp_path, stiffeners=ribs)
    with next(tmp_path.rglob("stiffeners.csv")).open() as file:
        across = [row for row in csv.DictReader(file) if float(row["length"]) < 2 and float(row["start_x"]) < 8]
    assert [float(row["length"]) for row in across] == pytest.approx([1] * len(across), rel=1e-3)
    assert np.diff(sorted(float(row["start_x"]) for row in across)).min() > 8**0.5 / 4
    assert any("elements across the widest bay" in warning for warning in summary["warnings"])


def test_bays_of_a_deck_get_their_own_thickness_and_offset(tmp_path):
    rib = {"profile": "blade", "layout": "given", "height": 0.2, "thickness": 0.02, "lines": [{"at": {"x": 4}}]}
    sizing = {"bounds": [0.02, 0.2], "per": "bay"}
    tables = {"limits": {"displacement": 0.5, "buckling": 0}, "optimize": {"objective": "mass", "max_iterations": 5}}
    summary, _, _ = run_on_deck(tmp_path, stiffeners=rib, sizing=sizing, **tables)
    root, tip = (bay["thickness"] for bay in summary["bays"])
    assert root > 1.1 * tip
    offsets = read_deck(tmp_path / "out/model.bdf").shells.offset
    assert [offsets.min(), offsets.max()] == pytest.approx([(tip - root) / 4, (root - tip) / 4], rel=1e-3)


def test_a_rib_replaces_the_elements_that_it_cuts_and_they_keep_their_pressure(tmp_path):
    rib = {"profile": "blade", "layout": "given", "height": [0.1, 0.3], "thickness": 0.02, "volume": 0.025}
    lines = [{"path": [[0, 0.2, 0], [6.5, 0.3, 0]]}]
    summary, lost, gained = run_on_deck(tmp_path, stiffeners=rib | {"lines": lines})
    assert names_of(lost) == {"CQUAD4"}
    assert len(lost) < 12
    assert {"GRID", "PLOAD2", "PSHELL"} <= names_of(gained)
    assert summary["crisp"]["max_displacement"] < 0.5 * TIP_DEFLECTION * (1 + 0.4 * 3 / 8)


PLY = ("MAT8", 2, 1e7, 2e6, 0.3, 1e6, 5e5, 2e5, 2.0, 1e-5, 3e-5, None, 900.0, 600.0, 300.0, 500.0, 200.0)
OTHER_WALLS = {
    "a membrane": [("PSHELL", 2, 1, 0.1)],
    "a sandwich": [("PSHELL", 2, 1, 0.1, 1, 30.0, 1, 0.01, 0.3, -0.2, 0.15)],
    "no shear deformation": [("PSHELL", 2, 1, 0.4, 1)],
    "an orthotropic one": [("PSHELL", 2, 2, 0.1, 2, 0.2, 2), PLY],
    "a laminate": [("PCOMP", 2, 0.0, None, 1.0, "HOFF", *[None] * 3, 2, 0.04, 20.0, None, 2, 0.06, 80.0), PLY],
}


@pytest.mark.parametrize("wall", OTHER_WALLS)
def test_a_deck_that_is_written_anew_has_the_same_walls(wall, tmp_path):
    mesh = plate(property_of=lambda column: 1 if wall == "a membrane" and column == 0 else 2)
    cards = [*mesh, WALL[0], (*WALL[1], 1e-5), *OTHER_WALLS[wall], *ROOT, *along_tip("FORCE", 9.0), ("TEMPD", 3, 0.5)]
    load = {"case": "1", "at": {"point": [8, 0, 0]}, "force": [0, 1, 0 if wall == "a membrane" else 1]}
    outcome = analysed_deck(write_deck_study(tmp_path, cards, STATIC + "TEMP(LOAD) = 3\n", loads=[load]))
    write_deck(tmp_path / "model.inp", outcome, "study")
    ours, again = outcome.figures["initial"], analysed_deck(tmp_path / "model.bdf").figures["initial"]
    for key in ("max_stress", "max_displacement", "mass", "failure_index"):
        assert again.get(key, 0) == pytest.approx(ours.get(key, 0), rel=2e-3), key


def test_what_a_new_deck_could_not_say_is_refused(tmp_path):
    cards, control = [*plate(), *WALL, *ROOT, *TIP_FORCE], STATIC + "SUBCASE 1\nSUBCASE 2\nSTATSUB = 1\n"
    with pytest.raises(StudyError, match=r"line 6: STATSUB in a static subcase cannot be carried .* study's loads"):
        analysed_deck(write_deck_study(tmp_path, cards, control, loads=[{"pressure": 1}]))


@pytest.mark.parametrize("shared", [False, True])
def test_sizing_is_not_undone_by_the_design_model_and_keeps_a_face_on_the_grid_points(shared, tmp_path):
    cards = [*plate(property_of=lambda column: 1 + column // 4), *WALL, *ROOT, *along_tip("FORCE", 50.0, 0.0, 1.0)]
    cards += [("PCOMP", 2, 0.0, *[None] * 6, 1, 0.05, 0.0, None, 1), ("DESVAR", 1, "T", 0.05, 0.04, 0.06)]
    cards += [("DVPREL1", 1, "PSHELL", 1, "T", 0.09, 0.11, None, None, 1, 2.0)]
    cards += [("DVPREL1", 2, "PCOMP", 2, "T1", *[None] * 4, 1, 1.0)] * shared
    tables = {"sizing": {"bounds": [0.02, 0.3]}, "limits": {"mass": 2.4}, "optimize": {"max_iterations": 4}}
    study = write_deck_study(tmp_path, cards, STATIC.replace("101", "200") + "ANALYSIS = STATICS\n", **tables)
    assert ribvault("run", study, "--direct", "--out", tmp_path / "out").status in (0, 3)
    written = tmp_path / "out/model.bdf"
    assert_reads_back(tmp_path / "out")
    laminate = read_deck(written).shells.properties[2]
    assert laminate.thickness > 0.11
    assert laminate.card.real("Z0") == 0
