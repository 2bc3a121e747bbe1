"""Ribs on decks, and how their ends are held, against beam theory."""

import numpy as np
import pytest
import shapes
import tomli_w
from nastran_decks import STATIC, free, plate
from ribbed import FLANGE, analysed, planes
from studies import ribvault, summary_in, write_study

from ribvault.running.job import Job
from ribvault.study.errors import SettingError

LENGTH, WIDTH, SKIN, HEIGHT, WEB, E, PRESSURE = 20.0, 0.6, 0.05, 0.5, 0.04, 2e11, 1000.0
ROOT = [1000, 2000, 3000, 4000]


def cantilever_deflection():
    centroid = HEIGHT * WEB * (HEIGHT + SKIN) / 2 / (HEIGHT * WEB + WIDTH * SKIN)
    of_web = WEB * HEIGHT**3 / 12 + WEB * HEIGHT * ((HEIGHT + SKIN) / 2 - centroid) ** 2
    return PRESSURE * WIDTH * LENGTH**4 / (8 * E * (of_web + WIDTH * SKIN**3 / 12 + WIDTH * SKIN * centroid**2))


def ribbed_deck(folder, root, offset=None, turned=(), **tables):
    """The rib runs through the middle row of elements, whose sides it splits."""
    cards = [("PSHELL", 1, 1, SKIN, 1, None, 1), ("MAT1", 1, E, None, 0.0), *root]
    for card in plate(50, 3, LENGTH, WIDTH):
        if card[0] == "CQUAD4":
            sign = -1 if card[1] in turned else 1
            cards.append(("PLOAD2", 2, -sign * PRESSURE, card[1]))
            card = (*card[:3], *card[3:][::sign], 0.0, offset and sign * offset)
        cards.append(card)
    (folder / "strip.bdf").write_text(
        STATIC + "BEGIN BULK\n" + "\n".join(free(*card) for card in cards) + "\nENDDATA\n"
    )
    ribs = {"profile": "blade", "height": HEIGHT, "thickness": WEB, "layout": "given"}
    ribs["lines"] = [{"path": [[0, WIDTH / 2, 0], [LENGTH, WIDTH / 2, 0]]}]
    study = {"geometry": {"file": "strip.bdf", "unit": "m"}, "stiffeners": ribs, **tables}
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    return folder / "study.toml"


def figures_of(path):
    with Job(path, path.parent / "out") as job:
        return job.optimisation.start_outcome().figures["initial"]


CLAMP = [("SPC1", 1, 123456, *ROOT)]
SPIDER = [("GRID", 9, None, -1.0, 0.3, 0.0), ("RBE2", 9, 9, 123456, *ROOT), ("SPC1", 1, 123456, 9)]
DECKS = {
    "clamped": {"root": CLAMP},
    "clamped by a rigid body": {"root": SPIDER},
    "clamped together with the study": {
        "root": [("SPC1", 1, 123, *ROOT)],
        "supports": [{"at": {"x": 0}, "fix": ["rx", "ry", "rz"]}],
    },
    "wall under the nodes": {"root": CLAMP, "offset": -SKIN / 2},
    "wall over the nodes": {"root": CLAMP, "offset": SKIN / 2},
    "some elements reversed": {"root": CLAMP, "turned": (2003, 2004, 1010), "offset": SKIN / 2},
}


@pytest.mark.parametrize("deck", DECKS.values(), ids=DECKS)
def test_a_ribbed_deck_bends_as_its_section_does(deck, tmp_path):
    figures = figures_of(ribbed_deck(tmp_path, **deck))
    assert figures["max_displacement"] == pytest.approx(cantilever_deflection(), rel=0.025)
    assert figures["stiffeners"]["volume"] == pytest.approx(LENGTH * HEIGHT * WEB)


@pytest.mark.parametrize("name", ["clamped", "clamped by a rigid body", "some elements reversed"])
def test_the_written_deck_holds_the_ribs_end_too(name, tmp_path):
    assert ribvault("analyse", ribbed_deck(tmp_path, **DECKS[name]), "--direct", "--out", tmp_path / "a").status == 0
    assert ribvault("analyse", tmp_path / "a/model.bdf", "--direct", "--out", tmp_path / "b").status == 0
    found = summary_in(tmp_path / "b")["initial"]["max_displacement"]
    assert found == pytest.approx(cantilever_deflection(), rel=0.025)


def test_a_wall_far_from_its_nodes_takes_no_rib(tmp_path):
    with pytest.raises(Exception, match="offset from its grid points"):
        figures_of(ribbed_deck(tmp_path, CLAMP, offset=3 * SKIN))


ROOTS = {
    "two supports": {"supports": [{"at": {"x": 0}, "fix": fix} for fix in ("pinned", ["rx", "ry", "rz"])]},
    "free to drill": {"supports": [{"at": {"x": 0}, "fix": ["x", "y", "z", "rx", "ry"]}]},
    "surface axes": {"supports": [{"at": {"x": 0}, "fix": ["x", "y", "z", "rx"], "axes": "surface"}]},
    "rigid coupling": {
        "couplings": [{"at": {"x": 0}, "kind": "rigid", "point": [-1, 0.3, 0]}],
        "supports": [{"at": {"point": [-1, 0.3, 0]}, "fix": "clamped"}],
    },
}


@pytest.mark.parametrize("tables", ROOTS.values(), ids=ROOTS)
def test_whatever_clamps_an_edge_clamps_its_ribs(tables):
    tables = tables | {"mesh": {"size": 0.3}, "material": {"E": E, "nu": 0.0}, "loads": [{"pressure": PRESSURE}]}
    figures = analysed(shapes.plate(LENGTH, WIDTH), lines=planes(y=[WIDTH / 2]), **tables).figures["initial"]
    assert figures["max_displacement"] == pytest.approx(cantilever_deflection(), rel=0.025)


@pytest.mark.parametrize(("rise", "size"), [(1.3, 0.5), (0.7, 0.3), (0.5, 0.5)])
def test_ribs_keep_their_paths_through_an_acute_crossing(rise, size):
    lines = [{"path": [[0, 3 - sign * rise, 0], [10, 3 + sign * rise, 0]]} for sign in (1, -1)]
    ribs = analysed(shapes.plate(10, 6), lines=lines, mesh={"size": size}).figures["initial"]["stiffeners"]
    assert (ribs["count"], ribs["length"]) == (2, pytest.approx(2 * np.hypot(10, 2 * rise), rel=1e-4))


def along_x(y, backwards=False, **keys):
    return {"path": [[0, y, 0], [4, y, 0]][:: -1 if backwards else 1], **keys}


@pytest.mark.parametrize(
    ("profile", "lines", "overlap"),
    [
        ("tee", [along_x(2), along_x(2.25)], True),
        ("tee", [along_x(2), along_x(2.35)], False),
        ("tee", [along_x(2, height=0.5), along_x(2.25, height=0.3)], False),
        ("angle", [along_x(2), along_x(2.45, backwards=True)], True),
        ("angle", [along_x(2, backwards=True), along_x(2.15)], False),
    ],
)
def test_flanges_that_overlap_are_refused(profile, lines, overlap):
    def count():
        outcome = analysed(
            shapes.plate(4, 4), lines=lines, ribs={"profile": profile, "flange": FLANGE}, mesh={"size": 0.4}
        )
        return outcome.figures["initial"]["stiffeners"]["count"]

    if overlap:
        with pytest.raises(SettingError, match="flange"):
            count()
    else:
        assert count() == 2


def test_a_rib_in_a_plane_of_symmetry_is_said_to_be_half_of_one(tmp_path):
    supports = [{"at": {"x": 0}, "fix": "clamped"}, {"at": {"y": 0}, "fix": "symmetry"}]
    ribs = {"profile": "blade", "height": 0.5, "thickness": 0.04, "layout": "given", "lines": planes(y=[0, 2])}
    study = write_study(tmp_path, shapes.plate(4, 4), supports=supports, stiffeners=ribs)
    with Job(study, tmp_path / "out") as job:
        warnings = job.optimisation.start_outcome().figures["warnings"]
    assert [text for text in warnings if "symmetry" in text and "lines.0" in text]
    assert not [text for text in warnings if "lines.1" in text]
