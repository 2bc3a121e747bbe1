"""Fields and commands that change the answer, each against a closed form."""

import numpy as np
import pytest
from nastran_decks import (
    CANTILEVER,
    ROOT,
    STATIC,
    TIP_DEFLECTION,
    TIP_FORCE,
    WALL,
    along_tip,
    analysed_deck,
    plate,
    write_deck_file,
    write_deck_study,
)
from scipy.optimize import brentq

from ribvault.export.inp import write_deck
from ribvault.study.errors import StudyError
from ribvault.study.formulation.local_mesh.given import attached_sides

RIGIDITY = 1e7 * 0.1**3 / 12
EULER = np.pi**2 * RIGIDITY / 16**2
MATERIAL, MESH = WALL[1], [*plate(), *ROOT]
HEAD = "SOL 101\nCEND\nSPC = 1\n"
HEATED = HEAD + "TEMP(LOAD) = 2\n"
BUCKLING = "SOL 105\nCEND\nSPC = 1\nSUBCASE 1\nLOAD = 2\nSUBCASE 2\nMETHOD = 3\n"
TWO_MODES = ("EIGRL", 3, None, None, 2)


@pytest.fixture
def figures(tmp_path):
    def of(cards, control=STATIC, **tables):
        return analysed_deck(write_deck_study(tmp_path, cards, control, **tables)).figures["initial"]

    return of


def pcomp(*plies, head=()):
    return ("PCOMP", 1, *head, *[None] * (7 - len(head)), *(value for ply in plies for value in (*ply, None)))


@pytest.mark.parametrize(
    ("control", "share"),
    [
        (HEAD + "OUTPUT\nDISP = ALL\nSUBCASE 1\nLOAD = 2\n", 1),
        (HEAD + "OUTPUT(POST)\nSURFACE 1 SET 1\nPLOT X\nSUBCASE 1\nLOAD = 2\n", 1),
        (STATIC + "ELSTRN(PLOT) = ALL\n", 1),
        ("OUTPUT,H3D,FL\nSUBCASE 1\n LABEL tip\nANALYSIS STATICS\n SPC = 1\n LOAD = 2\n", 1),
        (STATIC + "SUBCASE 1\nSUBCASE 2\nLOAD = 5\nSUBCOM 3\nSUBSEQ = 1.5,\n 2.\n", 1.5 + 2 * 3),
        (STATIC + "SUBCASE 1\nSUBCASE 2\nLOAD = 5\nSUBCOM 3\nSUBSEQ = 2.\n", 2 * 3),
    ],
)
def test_no_subcase_is_lost(control, share, figures):
    found = figures([*CANTILEVER, ("LOAD", 5, 3.0, 1.0, 2)], control)
    assert found["max_displacement"] == pytest.approx(share * TIP_DEFLECTION, rel=0.01)


@pytest.mark.parametrize(
    ("wall", "stress"),
    [
        ([("PSHELL", 1, 1, 0.1, 1, 300.0, None, None, None, -0.525, 0.525)], 0.525 / (300 * 0.1**3 / 12)),
        ([("PSHELL", 1, 1, 0.1, 2), ("MAT1", 2, "3.+7", None, 0.0)], 6 / 0.1**2),
    ],
    ids=["a sandwich", "a stiffer MID2"],
)
def test_a_pshells_bending_stress_is_m_z_over_i(wall, stress, figures):
    found = figures([*MESH, MATERIAL, *wall, *along_tip("MOMENT", 0.0, 1.0)])
    assert found["max_stress"] == pytest.approx(stress, rel=1e-3)


def test_a_soft_core_shears(figures):
    core = ("MAT8", 2, 1.0, 1.0, 0.0, 0.5, 300.0, 300.0)
    found = figures([*MESH, MATERIAL, core, pcomp((1, 0.01, 0.0), (2, 0.4, 0.0), (1, 0.01, 0.0)), *TIP_FORCE])
    bending, shear = 8**3 / (3 * 1e7 * 0.01 * 0.41**2 / 2), 8 / (300 * 0.41**2 / 0.4)
    assert found["max_displacement"] == pytest.approx(bending + shear, rel=0.01)


def test_a_mat2_couples_shear_with_stretching(figures):
    stiffness = 1e7 * np.array([[2, 0.3, 0.4], [0.3, 1, 0.1], [0.4, 0.1, 0.5]])
    held = [("SPC1", 1, 345, 1000, "THRU", 3008), ("SPC1", 1, 12, 1000), ("SPC1", 1, 1, 2000, 3000)]
    material = ("MAT2", 1, *stiffness[np.triu_indices(3)].tolist())
    found = figures([*plate(), *held, WALL[0][:5], material, *along_tip("FORCE", 1.0)])
    along, across, shear = np.linalg.solve(stiffness, [10, 0, 0])
    tips = [np.hypot(8 * along, 8 * shear + y * across) for y in (0, 1)]
    assert found["max_displacement"] == pytest.approx(max(tips), rel=0.01)


@pytest.mark.parametrize(
    ("criterion", "f12", "index"),
    [("TSAI", None, 2**0.5), ("TSAI", -3e-3, 1.4**0.5), ("HOFF", None, 1), ("HILL", None, 1), ("STRN", None, None)],
)
def test_the_failure_index_is_that_of_the_decks_criterion(criterion, f12, index, figures):
    """Both stresses equal the strength, 10."""
    material = ("MAT8", 1, 1e7, 1e7, 0.0, 5e6, *[None] * 6, 10.0, 10.0, 10.0, 10.0, 5.0, None, f12)
    held = [("SPC1", 1, 345, 1000, "THRU", 2001), ("SPC1", 1, 1, 1000, 2000), ("SPC1", 1, 2, 1000, 1001)]
    pulls = [("FORCE", 2, grid, None, 0.5, x, y) for grid, x, y in ((1001, 1, 0), (2001, 1, 1), (2000, 0, 1))]
    found = figures(
        [*plate(1, 1, 1.0), *held, material, pcomp((1, 0.1, 0.0), head=(None, None, 1.0, criterion)), *pulls]
    )
    assert found.get("failure_index") == (index and pytest.approx(index, rel=1e-3))


@pytest.mark.parametrize(
    ("design", "share"),
    [
        ([("DVPREL1", 1, "PSHELL", 1, "T", *[None] * 4, 1, 0.1)], 1 / 8),
        ([("DVPREL1", 1, "PSHELL", 1, 4, *[None] * 4, 1, "PVAL")], 1 / 8),
        ([("DVMREL1", 1, "MAT1", 1, "E", None, None, 1e7, None, 2, 1e7), ("DLINK", 1, 2, 1.0, 0.5, 1, 2.0)], 1 / 4),
    ],
)
def test_the_design_model_overrides_the_cards_in_sol_200(design, share, figures):
    cards = [*CANTILEVER, ("DESVAR", 1, "A", 2.0), ("DESVAR", 2, "B", 9.0), *design]
    found = figures(cards, STATIC.replace("101", "200") + "ANALYSIS = STATICS\n")
    assert found["max_displacement"] == pytest.approx(share * TIP_DEFLECTION, rel=0.01)
    assert figures(cards)["max_displacement"] == pytest.approx(TIP_DEFLECTION, rel=0.01)


@pytest.mark.parametrize("name", ["CQUAD8", "CTRIA6"])
def test_quadratic_elements_under_a_falling_pressure(name, figures):
    cards = [*(card for card in plate(16) if card[0] == "GRID"), *WALL, *ROOT]
    for i in range(0, 16, 2):
        near, far = 8 - i / 2, 7 - i / 2
        elements = [((1000, 1002, 3002, 3000, 1001, 2002, 3001, 2000), (near, far, far, near))]
        if name == "CTRIA6":
            elements = [
                ((1000, 1002, 3002, 1001, 2002, 2001), (near, far, far)),
                ((1000, 3002, 3000, 2001, 3001, 2000), (near, far, near)),
            ]
        for number, (grids, pressures) in enumerate(elements, 1 + i):
            cards += [(name, number, 1, *(grid + i for grid in grids)), ("PLOAD4", 2, number, *pressures)]
    found = figures(cards)
    assert found["reactions"]["1"][2] == pytest.approx(-32)
    assert found["max_displacement"] == pytest.approx(8 * 8**4 / (30 * RIGIDITY), rel=0.01)


def test_a_flat_membrane_is_held_in_its_plane_and_carries_no_load_across_it(figures):
    membrane = [*plate(), ("PSHELL", 1, 1, 0.1), MATERIAL, ("SPC1", 1, 12, 1000, 2000, 3000)]
    assert figures([*membrane, *along_tip("FORCE", 1.0)])["max_displacement"] == pytest.approx(8e-6, rel=1e-3)
    with pytest.raises(StudyError, match="GRID 1008: the load of subcase 1 is square to the wall"):
        figures([*membrane, *TIP_FORCE])
    with pytest.raises(StudyError, match="square to the wall"):
        figures([*membrane, ("GRAV", 2, None, 9.8, 1.0, 0.0, -1.0)])


def test_a_force1_turns_towards_its_fixed_point(figures):
    pushes = [("GRID", grid + 1, None, 12.0, y, 0.0) for grid, y in ((1008, 0.0), (2008, 0.5), (3008, 1.0))]
    pushes += [("FORCE1", 2, grid, share, grid + 1, grid) for _, _, grid, _, share, *_ in TIP_FORCE]
    cards = [*MESH, *WALL, *pushes, TWO_MODES]
    root = brentq(lambda x: np.tan(x) - 1.5 * x, 0.1, 1.5)
    assert figures(cards, BUCKLING)["buckling_factors"][0] == pytest.approx(RIGIDITY * (root / 8) ** 2, rel=0.01)
    assert figures([*cards, "PARAM,FOLLOWK,NO"], BUCKLING)["buckling_factors"][0] == pytest.approx(EULER, rel=0.01)
    with pytest.raises(StudyError, match=r"FORCE1 2: it turns with its grid points.*FOLLOWK"):
        figures([*cards, ("FORCE1", 2, 2008, 1.0, 2008, 2007)], BUCKLING)


def test_an_offset_wall_buckles_as_one_on_its_grid_points(figures):
    """The load has an arm, and a part across the strip that twists it."""

    def factors(offset):
        mesh = [(*card, None, offset) if card[0] == "CQUAD4" else card for card in plate(64, 4)]
        end = [("GRID", 1, None, 8.0, 0.5, offset + 0.3), ("RBE2", 1, 1, 123456, *range(1064, 6000, 1000))]
        end += [("SPC1", 1, 123456, *range(1000, 6000, 1000))]
        push = ("FORCE", 2, 1, None, 1.0, -1.0, 0.5, 0.2)
        return figures([*mesh, *WALL, *end, push, TWO_MODES], BUCKLING)["buckling_factors"]

    assert factors(1.0) == pytest.approx(factors(0.0), rel=0.02)


def test_a_static_subcase_under_a_preload(figures):
    control = HEAD + "SUBCASE 1\nLOAD = 5\nSUBCASE 2\nSTATSUB = 1\nLOAD = 2\n"
    found = figures([*CANTILEVER, *along_tip("FORCE", -EULER / 2, number=5)], control)
    k = np.sqrt(EULER / 2 / RIGIDITY)
    assert found["max_displacement"] == pytest.approx((np.tan(8 * k) - 8 * k) / (k * EULER / 2), rel=0.01)


def test_lgdisp_2_keeps_a_pressures_direction(figures):
    cards = [*MESH, *WALL, ("PLOAD2", 2, 4 * RIGIDITY / 8**3, 1000, "THRU", 2007), "PARAM,LGDISP,2"]
    shares = {grid: (0.5 if grid % 1000 == 8 else 1) * (0.5 if grid // 1000 == 2 else 0.25) for _, grid, *_ in plate()}
    forces = [("FORCE", 2, grid, None, share * 4 * RIGIDITY / 8**3, 0.0, 0.0, 1.0) for grid, share in shares.items()]
    pressed, pushed = (
        figures(own, STATIC.replace("101", "106"))["nonlinear"]["1"]["max_displacement"]
        for own in (cards, [*MESH, *WALL, *forces, "PARAM,LGDISP,1"])
    )
    assert pressed == pytest.approx(pushed, rel=1e-4)


def test_a_spinning_strip_with_a_mass_on_an_arm(figures):
    spin = ("RFORCE", 2, 2000, None, 0.5, 0.0, 0.0, 2.0)
    found = figures([*MESH, *WALL, spin, ("CONM2", 1, 2008, None, 3.0, 2.0)])
    assert found["reactions"]["1"][:2] == pytest.approx([-((2 * np.pi) ** 2) * (0.2 * 8**2 / 2 + 3 * 10), 0], abs=1e-6)


def test_a_spin_softens_a_mode_in_its_plane(figures):
    """A mass on a radial spring has the frequency sqrt(k / m - speed^2)."""
    slider = [("GRID", 1, None, 2.0, 0.0, 0.0, None, 23456), ("CONM2", 1, 1, None, 1.0), ("CELAS2", 2, 4.0, 1, 1)]
    cards = [
        *MESH,
        WALL[0],
        MATERIAL[:5],
        *slider,
        ("RFORCE", 2, None, None, 0.2, 0.0, 0.0, 1.0),
        ("EIGRL", 3, *[None] * 2, 1),
    ]
    found = figures(cards, BUCKLING.replace("105", "103") + "STATSUB = 1\n")
    assert found["frequencies"][0] == pytest.approx(np.sqrt(1 / np.pi**2 - 0.2**2))


def test_a_strip_of_two_metals_curls(figures):
    metals = [("MAT1", number, 1e7, None, 0.0, None, number * 1e-5) for number in (1, 2)]
    cards = [*plate(), ("SPC1", 1, 123456, 2000), *metals, pcomp((1, 0.05, 0.0), (2, 0.05, 0.0)), ("TEMPD", 2, 10.0)]
    found, mismatch = figures(cards, HEATED), 1e-4
    assert found["max_displacement"] == pytest.approx(1.5 * mismatch / 0.1 * (8**2 + 0.5**2) / 2, rel=2e-3)
    assert found["max_stress"] == pytest.approx(1e7 * mismatch / 4, rel=1e-6)  # at the faces


def test_a_ply_expands_along_its_fibres(figures):
    ply = ("MAT8", 1, 1e7, 1e6, 0.3, 5e5, None, None, None, 1e-5, 0.0)
    found = figures([*plate(), ("SPC1", 1, 123456, 1000), ply, pcomp((1, 0.1, 60.0)), ("TEMPD", 2, 10.0)], HEATED)
    assert found["max_displacement"] == pytest.approx(1e-4 * (8 * 0.5 + 0.75**0.5), rel=1e-6)
    assert found["max_stress"] < 1e-5


def test_a_rigid_element_expands_only_with_lagrange_multipliers(figures):
    end = [("GRID", 1, None, -1.0, 0.5, 0.0), ("RBE2", 1, 1, 123456, 1000, 2000, 3000, 1e-5), ("SPC1", 1, 123456, 1)]
    cards = [*plate(), WALL[0], (*MATERIAL, 1e-5), *end, ("TEMPD", 2, 100.0)]
    found = figures(cards, HEATED + "RIGID = LAGRAN\n")
    assert (found["max_stress"], found["max_displacement"]) == pytest.approx((0, 1e-3 * np.hypot(9, 0.5)), abs=1e-6)
    assert figures(cards, HEATED)["max_stress"] > 5e3


def test_a_free_structure_is_measured_from_its_suport(figures):
    """Each half is a cantilever under its own inertia."""
    push = [("FORCE", 2, grid - 4, *rest) for _, _, grid, *rest in TIP_FORCE]
    found = figures([*plate(), *WALL, *push, "PARAM,INREL,-1", ("SUPORT", 2004, 123456)], "SOL 101\nCEND\nLOAD = 2\n")
    assert found["max_displacement"] == pytest.approx(4**4 / 8 / (8 * RIGIDITY), rel=0.03)


def test_a_load_that_nothing_carries_is_refused(tmp_path, figures):
    corners = [("GRID", k + 1, None, x, y, 1.0) for k, (x, y) in enumerate(((0.0, 0.0), (2.0, 0.0), (0.0, 2.0)))]
    loose = [*CANTILEVER, *corners, ("CTRIA3", 1, 1, 1, 2, 3)]
    for load in (("FORCE", 2, 1, None, 1e-3, 1.0), ("PLOAD2", 2, 1.0, 1), ("GRAV", 2, None, 9.8, 0.0, 0.0, -1.0)):
        with pytest.raises(StudyError, match="the load of case '1' acts on elements of face 1 that are not joined"):
            figures([*loose, load])
    with pytest.raises(StudyError, match="not joined"):
        figures(loose, loads=[{"at": {"point": [2, 0, 1]}, "force": [1, 0, 0]}])
    with pytest.raises(StudyError, match="GRID 1: no element joins this grid point"):
        figures([*CANTILEVER, *corners, ("FORCE", 2, 1, None, 1.0, 1.0)])
    with pytest.raises(StudyError, match="no subcase has a load"):
        analysed_deck(write_deck_file(tmp_path, CANTILEVER, HEAD))


def test_a_channel_twists_about_its_shear_centre_and_is_written_so(tmp_path):
    """A CBEAM's grid points lie on the shear centre, so a force there twists nothing."""
    grids = [("GRID", 1, None, 0.0, 5.0, 0.0, None, 123456), ("GRID", 2, None, 8.0, 5.0, 0.0)]
    beam = [("CBEAM", 1, 2, 1, 2, 0.0, 0.0, 1.0), ("PBEAML", 2, 1, None, "CHAN", *[None] * 4, 0.1, 0.2, 0.005, 0.005)]
    cards = [*MESH, *WALL, *grids, *beam, ("FORCE", 2, 2, None, 1.0, 0.0, 0.0, 1.0)]
    outcome = analysed_deck(write_deck_study(tmp_path, cards, loads=[{"case": "1", "pressure": 1e-9}]))
    write_deck(tmp_path / "model.inp", outcome, "study")
    for found in (outcome, analysed_deck(tmp_path / "model.bdf")):
        moves = found.delivered.displacements["1"]
        tip = moves[np.argmax(moves[:, 2])]
        assert tip[2] == pytest.approx(8**3 / (3 * 1e7 * (0.1 * 0.2**3 - 0.095 * 0.19**3) / 12), rel=0.01)
        assert abs(tip[3]) < 1e-6


def test_a_finer_mesh_puts_no_loose_node_into_a_membrane(tmp_path):
    """A shear web between two beams. It has no buckling of its own, on the deck's mesh or a finer one."""
    booms = [("CBAR", 100 * j + i, 2, 1000 * j + i, 1000 * j + i + 1, 0.0, 0.0, 1.0) for j in (1, 2) for i in range(8)]
    cards = [*plate(8, 1), ("PSHELL", 1, 1, 0.01), MATERIAL, *booms, ("PBAR", 2, 1, 0.1, 1e-3, 1e-3, 1e-3)]
    cards += [("SPC1", 1, 123456, 1000, 2000), ("FORCE", 2, 2008, None, 1.0, 0.0, 1.0), TWO_MODES]
    geometry = analysed_deck(write_deck_file(tmp_path, cards, BUCKLING)).delivered.fe_model.geometry
    assert attached_sides(geometry).all()
