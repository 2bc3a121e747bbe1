"""The reader, on decks as people and programs write them."""

import random
import re

import numpy as np
import pytest
from nastran_decks import (
    CANTILEVER,
    EVERYTHING,
    EVERYTHING_CONTROL,
    STATIC,
    deck_from,
    deck_text,
    fixed,
    free,
    large,
    read_deck,
    write_deck_file,
)

from ribvault.nastran import files
from ribvault.nastran.deck import Deck
from ribvault.nastran.errors import DeckError
from ribvault.nastran.syntax.cards import read_cards
from ribvault.nastran.syntax.numbers import as_real, real_text
from ribvault.nastran.syntax.writing import card_text
from ribvault.study.nastran.geometry import DeckGeometry


def contents(deck):
    cases = [(case.supports.held, case.supports.values, case.loads.forces, case.loads.pressure) for case in deck.cases]
    beams = [(beam.section.second_moments, beam.orientation) for beam in deck.parts.beams]
    arrays = deck.grids.points, deck.shells.nodes, deck.shells.thickness, deck.shells.direction
    return np.concatenate([np.ravel(array) for array in (*arrays, *sum(cases + beams, ()))]).tolist()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return contents(deck_from(tmp_path_factory.mktemp("deck"), EVERYTHING, EVERYTHING_CONTROL))


def with_tabs(*fields):
    return free(*fields).replace(",", "\t")


SAVED = {
    "small fields": lambda: deck_text(EVERYTHING, EVERYTHING_CONTROL, fixed).encode(),
    "large fields": lambda: deck_text(EVERYTHING, EVERYTHING_CONTROL, large).encode(),
    "one long line": lambda: deck_text(EVERYTHING, EVERYTHING_CONTROL).replace("\n,", ",").encode(),
    "tabs": lambda: deck_text(EVERYTHING, EVERYTHING_CONTROL, with_tabs).encode(),
    "lower case and CRLF": lambda: (
        deck_text(EVERYTHING, EVERYTHING_CONTROL, fixed).lower().replace("\n", "\r\n").encode()
    ),
    "CR alone": lambda: deck_text(EVERYTHING, EVERYTHING_CONTROL).replace("\n", "\r").encode(),
    "a code page": lambda: (
        deck_text(EVERYTHING, EVERYTHING_CONTROL).replace("\n", " $ Flügel…, 5°\n\n").encode("cp1252")
    ),
    "a byte order mark": lambda: deck_text(EVERYTHING, EVERYTHING_CONTROL).encode("utf-8-sig"),
    "UTF-16": lambda: deck_text(EVERYTHING, "$ Flügel\n" + EVERYTHING_CONTROL, fixed).encode("utf-16"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_to_save_a_deck_gives_the_clean_result(way, clean, tmp_path):
    (tmp_path / "deck.dat").write_bytes(SAVED[way]())
    assert contents(read_deck(tmp_path / "deck.dat")) == clean


@pytest.mark.parametrize(
    ("text", "value"),
    [("7.3315-4", 7.3315e-4), ("-.5+3", -500), ("1.D2", 100), ("3", 3), ("1E-2", 0.01), ("NAN", None), ("1_0.", None)],
)
def test_numbers(text, value):
    assert as_real(text) == value


def test_a_written_number_fits_its_field_and_keeps_its_digits():
    rng = np.random.default_rng(1)
    for value in [0.0, 1e8, -99999999.5, 1e-5, *(rng.normal(size=300) * 10.0 ** rng.integers(-20, 20, 300))]:
        for width, error in ((8, 6e-3), (16, 1e-10)):
            text = real_text(value, width)
            assert (len(text) <= width, "." in text, as_real(text)) == (True, True, pytest.approx(value, rel=error))


def test_a_written_card_reads_back():
    values = [7, None, np.pi, "YES", 1e-12, *[None] * 9, 2.5]
    lines = [line for own in (values, values[3:]) for line in card_text("CARD", *own).split("\n")]
    cards, _ = read_cards(files.DeckText("", lines), 0)
    assert [card.real(k) for card, k in zip([cards[0], *cards], (2, 14, 11))] == pytest.approx(
        [np.pi, 2.5, 2.5], rel=1e-14
    )


def test_nested_includes_with_windows_paths_travel_with_the_deck(tmp_path):
    (tmp_path / "Model/mesh").mkdir(parents=True)
    (tmp_path / "Model/mesh/grids.blk").write_text("\n".join(free(*card) for card in CANTILEVER))
    (tmp_path / "Model/all.blk").write_text("include 'mesh\\\n   GRIDS.blk'\n")
    (tmp_path / "case.inc").write_text("LOAD = 2")
    path = write_deck_file(tmp_path, [r"INCLUDE 'C:\Users\someone\model\all.blk'"], "SOL 101\nCEND\nINCLUDE case.inc\n")
    assert [each.name for each in files.deck_paths(path)] == ["deck.bdf", "case.inc", "all.blk", "grids.blk"]
    packed = files.pack_deck(path)
    (tmp_path / "Model/all.blk").unlink()
    deck = Deck(files.unpack_deck(packed))
    assert deck.cases[0].loads.forces.sum() == 1
    assert str(deck.shells.cards[0].error("")).startswith("Model/mesh/grids.blk, line 2: CQUAD4 1000")


def test_a_missing_include_is_never_replaced_unsaid(tmp_path):
    (tmp_path / "loads.blk").write_text("PLOTEL,1,1000,1008")
    with pytest.raises(DeckError, match=r"v2/loads.blk' is missing. If .*loads.blk is meant"):
        deck_from(tmp_path, [*CANTILEVER, f"INCLUDE '{tmp_path}/v2/loads.blk'"])
    (note,) = deck_from(tmp_path, [*CANTILEVER, r"INCLUDE 'C:\v2\loads.blk'"]).notes
    assert "is not on this machine. loads.blk is read" in note


def test_nothing_is_fetched_after_enddata_and_none_cuts_a_deck_short(tmp_path):
    (tmp_path / "notes.txt").write_text("private")
    path = write_deck_file(tmp_path, [*CANTILEVER, "ENDDATA", "INCLUDE 'notes.txt'", "INCLUDE 'gone.txt'"])
    assert b"private" not in files.pack_deck(path)
    (tmp_path / "mesh.blk").write_text("PLOTEL,1,1000,1008\nENDDATA")
    assert deck_from(tmp_path, [*CANTILEVER, "INCLUDE 'mesh.blk'"]).passed_over == {"PLOTEL": 1}
    with pytest.raises(DeckError, match=r"mesh.blk, line 2: this ENDDATA ends the whole deck.*deck.bdf, line 7"):
        deck_from(tmp_path, ["INCLUDE 'mesh.blk'", *CANTILEVER])


def test_includes_have_limits(tmp_path, monkeypatch):
    (tmp_path / "a.blk").write_text("$\nINCLUDE 'deck.bdf'")
    with pytest.raises(DeckError, match=r"a.blk, line 2: the INCLUDEs form a loop: deck.bdf > a.blk > deck.bdf"):
        deck_from(tmp_path, ["INCLUDE 'a.blk'"])
    for level in range(25):
        (tmp_path / f"{level}.blk").write_text(f"INCLUDE '{level + 1}.blk'")
    with pytest.raises(DeckError, match="nested at most 20 deep"):
        deck_from(tmp_path, ["INCLUDE '0.blk'"])
    monkeypatch.setattr(files, "MAX_BYTES", 10**6)
    (tmp_path / "a.blk").write_text("$" * 10**5)
    with pytest.raises(DeckError, match="over 1 MB"):
        deck_from(tmp_path, ["INCLUDE 'a.blk'"] * 11)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (["CHEXA,1,1,1,2,3,4,5,6"], "line 6: CHEXA 1: this card is not supported.*shells"),
        (["ACCEL1,2,0,1.,0.,0.,1."], "line 6: ACCEL1 2: this card is not supported"),
        (["RFORCE,2,0,,1.,0.,0.,1.", ",3."], "RFORCE 2: RACC is not supported"),
        (["PARAM,SHELLOS,1"], "PARAM SHELLOS: this parameter is not supported"),
        (["PARAM,WTMASS,1.", "PARAM,WTMASS,2."], "PARAM WTMASS: it has another value"),
        (["CONM2,5,1008,,1.,,,,2."], "field 9 of its line 1 must be blank"),
        (["SUPORT,1008,3"], "SUPORT 1008: in statics it needs PARAM,INREL"),
        (["SPC,1,1001,3,.1", "SPC,1,1001,3,.2"], "another SPC"),
        (["CQUAD8,5,1,1000,1002,3002,3000,1001"], "CQUAD8 5: it lacks a grid point"),
        (["CBEAM,5,5,1000,1001,0.,0.,1.", "PBEAML,5,1,,ROD", ",1.,,YES,1.,.5"], "PBEAML 5: it tapers too much"),
        (["GRID,5,,0.,0.,0.,,,3"], "GRID 5: SEID is not supported"),
        (["GRID,1000,,9.,0.,0."], "GRID 1000: this number is taken by the GRID in deck.bdf, line 6"),
        (["GRID,5,,0.,1.O,0."], "GRID 5: X2 must be a number, but is '1.O'"),
        (["GRID,5,9,0.,0.,0."], "no coordinate system 9"),
        (["CORD2R,9,9,0.,0.,0.,0.,0.,1.", ",1.", "GRID,5,9"], "defined through itself"),
        (["CQUAD4,5,1,1000,1001,2000,2001"], "CQUAD4 5: it (is concave|repeats)"),
        (["CQUAD4,5,1,1000,1001,2001,77"], "CQUAD4 5: there is no GRID 77"),
        (["CQUAD4,5,8,1000,1001,2001,2000"], "no PSHELL or PCOMP 8"),
        (["FORCE,2,1008,,1.,0.,0.,1.,5."], "field 9 of its line 1 must be blank"),
        (["RBE2,5,1008,123,1000"], "RBE2 5: component 1 of GRID 1000 is dependent here, and also held"),
        (["RBE2,5,1008,3,2008", "RBE2,6,3008,3,2008"], "RBE2 6: .*already dependent"),
        (["SPCD,2,1008,3,.1"], "an SPCD moves component 3 of GRID 1008"),
        (["PARAM,CK1,2."], "PARAM CK1: this parameter is not supported"),
        (["SPC1,1,3,1001,,,,,,+A", "+B,1002"], "line 7: this continuation does not follow its card"),
        (["INCLUDE 'nowhere.blk'"], "line 6: cannot read the included file 'nowhere.blk'"),
    ],
)
def test_a_card_that_would_change_the_answer_is_refused_with_its_place(cards, message, tmp_path):
    with pytest.raises(DeckError, match=f"^deck.bdf, .*{message}"):
        deck_from(tmp_path, [*cards, *CANTILEVER])


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ("SOL 144\nCEND\n", "line 1: SOL 144 is not supported"),
        (STATIC + "K2GG = STIFF\n", "line 5: the command K2GG is not supported"),
        (STATIC + "SUBCASE 1\nLOAD = 9\n", "line 6: there is no load set 9"),
        (STATIC + "TEMP(LOAD) = 9\n", "line 5: temperature set 9 misses some grid points"),
        (STATIC + "SUBCASE 1\nSUBCASE 2\nMPC = 1\n", "line 6: the subcases differ in their MPC sets"),
        (STATIC + "SUBCASE 1\nSUBCASE 2\nPARAM,INREL,-2\n", "line 7: PARAM INREL: the subcases differ"),
        (STATIC + "OUTPUT\nNSM = 1\n", "line 6: the command NSM is not supported"),
        (STATIC + "SUBCASE 1\nSUBCOM 2\n", "line 6: this SUBCOM needs a SUBSEQ"),
        (STATIC + "".join(f"SUBCASE {k + 1}\n" for k in range(1001)), "the limit is 1,000 subcases"),
    ],
)
def test_so_is_a_command(control, message, tmp_path):
    with pytest.raises(DeckError, match=message):
        deck_from(tmp_path, CANTILEVER, control)


def test_harmless_cards_are_listed_and_a_cut_deck_is_noticed(tmp_path):
    path = write_deck_file(tmp_path, ["PLOTEL,1,1000,1008", "ACCEL1,9,0,1.,0.,0.,1.", "PARAM,POST,-1", *CANTILEVER])
    assert (read_deck(path).passed_over, read_deck(path).notes) == ({"PARAM POST": 1, "PLOTEL": 1, "ACCEL1": 1}, [])
    path.write_text(path.read_text().rpartition("FORCE")[0])
    assert "no ENDDATA" in read_deck(path).notes[0]


def test_a_buckling_deck_has_a_static_subcase_first(tmp_path):
    control = "SOL SEBUCKL\nCEND\nTITLE = a, b,\nSET 1 = 1,\n 2\nSPC = 1\nMETH = 3\nSUBCASE 10\nLOAD = 2\nSUBCASE 20\n"
    deck = deck_from(tmp_path, [*CANTILEVER, ("EIGRL", 3, 0.0, None, 4)], control)
    assert ([case.number for case in deck.cases], deck.buckling.cases, deck.buckling.count) == ([10], (10,), 4)


def damaged(text, rng):
    lines = text.split("\n")
    for _ in range(rng.choice([1, 1, 2, 5])):
        index = rng.randrange(len(lines))
        fields = re.split(r"(,|\s+)", lines[index])
        odd = [
            "",
            "0",
            "-1",
            "0.",
            "-1.",
            "1.+99",
            "1.-300",
            "9" * 30,
            "THRU",
            "1000",
            "11",
            "²",
            "é",
            "=",
            "+",
            "*",
            "1",
        ]
        match rng.randrange(6):
            case 0:
                del lines[index]
            case 1:
                lines.insert(index, rng.choice(lines))
            case 2:
                lines[index] = lines[index][: rng.randrange(len(lines[index]) + 1)]
            case _:
                fields[2 * rng.randrange((len(fields) + 1) // 2)] = rng.choice(odd)
                lines[index] = "".join(fields)
    return lines


def fuzz(rounds, seed):
    """Returns how many damaged decks were refused. Any failure but a DeckError escapes."""
    rng, refused = random.Random(seed), 0
    texts = [deck_text(EVERYTHING, EVERYTHING_CONTROL, form) for form in (free, free, fixed, large)]
    for _ in range(rounds):
        try:
            geometry = DeckGeometry(
                Deck(files.DeckText("deck", damaged(rng.choice(texts), rng), [(0, "deck", 1)])), "m"
            )
            assert np.isfinite(geometry.mesh.nodes).all()
        except DeckError as error:
            assert re.match(r"deck(, line \d+)?: ", str(error))
            refused += 1
    return refused


@pytest.mark.filterwarnings("error")
def test_a_damaged_deck_is_read_or_refused_but_never_crashes():
    assert 100 < fuzz(300, seed=1) < 290


def test_a_vector_in_a_curved_system_has_the_directions_at_its_grid_point(tmp_path):
    systems = [
        (f"CORD2{kind}", number, 0, 8.0, 0.0, 0.0, 8.0, 0.0, 1.0, 9.0, 0.0, 0.0) for number, kind in enumerate("CS", 1)
    ]
    loads = [("FORCE", 3, 3008, 1, 1.0, 1.0, 2.0, 3.0), ("MOMENT", 3, 3008, 2, 1.0, 1.0, 2.0, 3.0)]
    deck = deck_from(tmp_path, [*CANTILEVER, *systems, *loads], STATIC.replace("LOAD = 2", "LOAD = 3"))
    assert deck.cases[0].loads.forces.sum(axis=0) == pytest.approx([-2, 1, 3, -3, 1, -2])
