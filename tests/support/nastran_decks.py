"""Small Nastran decks, built card by card."""

import tomli_w
from studies import start_outcome

from ribvault.nastran.deck import Deck
from ribvault.nastran.files import pack_deck, unpack_deck
from ribvault.running.job import Job

STATIC = "SOL 101\nCEND\nSPC = 1\nLOAD = 2\n"


def free(*fields):
    """A card in free fields, eight to a line."""
    name, *values = ("" if field is None else str(field) for field in fields)
    return name + "," + "\n,".join(",".join(values[first : first + 8]) for first in range(0, len(values), 8))


def fixed(*fields, width=8):
    name, *values = ("" if field is None else str(field) for field in fields)
    count, mark = 64 // width, "*" if width == 16 else "+"
    lines = ["".join(value.rjust(width) for value in values[k : k + count]) for k in range(0, len(values), count)]
    heads = [name + "*" * (width == 16), *(f"{mark}C{k}" for k in range(1, len(lines)))]
    tails = [*(f"{mark}C{k}" for k in range(1, len(lines))), ""]
    return "\n".join(f"{head:8}{line:64}{tail}".rstrip() for head, line, tail in zip(heads, lines, tails))


def large(*fields):
    return fixed(*fields, width=16)


def plate(columns=8, rows=2, length=8.0, width=1.0, property_of=lambda column: 1):
    """In the x-y plane. The grid point in column i and row j has the number 1000 (j + 1) + i, as has its element."""
    cards = []
    for j in range(rows + 1):
        for i in range(columns + 1):
            number = 1000 * (j + 1) + i
            cards.append(("GRID", number, None, round(length * i / columns, 5), round(width * j / rows, 5), 0.0))
            if i < columns and j < rows:
                cards.append(("CQUAD4", number, property_of(i), number, number + 1, number + 1001, number + 1000))
    return cards


WALL = [("PSHELL", 1, 1, 0.1, 1, None, 1), ("MAT1", 1, "1.+7", None, 0.0, 2.0)]
ROOT = [("SPC1", 1, 123456, 1000, 2000, 3000)]
TIP_FORCE = [
    ("FORCE", 2, grid, None, share, 0.0, 0.0, 1.0) for grid, share in ((1008, 0.25), (2008, 0.5), (3008, 0.25))
]
CANTILEVER = [*plate(), *WALL, *ROOT, *TIP_FORCE]
TIP_DEFLECTION = 8**3 / (3 * 1e7 * 0.1**3 / 12)

# One of every card that is read, for a comparison of readers and for fuzzing. It is not a sound structure.
EVERYTHING_CONTROL = "SOL 101\nCEND\nMPC = 7\nSUBCASE 1\n SPC = 5\n LOAD = 20\nSUBCASE 4\n SPC = 1\n LOAD = 3\n"
EVERYTHING = [
    *plate(4, 2, property_of=lambda column: 1 + column // 2),
    *WALL[1:],
    ("PSHELL", 1, 1, 0.1, 1, 1.5, 1, None, 0.02),
    (
        "PCOMP",
        2,
        -0.01,
        0.03,
        None,
        None,
        None,
        None,
        "SYM",
        2,
        0.02,
        30.0,
        None,
        None,
        None,
        -45.0,
        None,
        1,
        0.01,
        0.0,
    ),
    ("MAT8", 2, "1.5+7", "6.D5", 0.3, "4.E5", "4.+5", "2.+5", 1.5),
    ("CORD2R", 1, 0, 1.0, 2.0, 3.0, 1.0, 3.0, 4.0, 2.0, 2.0, 3.5),
    ("CORD2C", 2, 1, 0.5, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 1.0, 0.0),
    ("CORD2S", 3, 2, 1.0, 30.0, 0.0, 2.0, 80.0, 1.0, 3.0, 10.0, -1.0),
    ("CORD1R", 4, 1000, 1002, 11),
    ("GRID", 11, 1, 1.0, 1.0, 2.0),
    ("GRID", 12, 2, 2.0, 40.0, 1.0, 2),
    ("GRID", 13, 3, 2.0, 70.0, 20.0, 3, 45),
    ("GRID", 14, 4, 0.5, -1.0, 2.0),
    ("GRID", 15, None, 9.0, 0.5, 0.0),
    ("GRID", 16, None, 4.0, 0.5, 1.0),
    ("CTRIA3", 1, 1, 1004, 11, 2004, 15.0, 0.05),
    ("CBAR", 2, 3, 11, 12, 0.0, 0.0, 1.0),
    ("PBAR", 3, 1, 0.2, 0.01, 0.02, 0.015, 0.1),
    ("CBAR", 3, 4, 12, 13, 1000, None, None, None, 4),
    ("PBARL", 4, 1, None, "I", None, None, None, None, 1.0, 0.6, 0.4, 0.05, 0.08, 0.06),
    ("CBEAM", 4, 5, 13, 14, 1.0, 0.0, 0.0),
    ("PBEAML", 5, 1, None, "BOX", None, None, None, None, 0.4, 0.6, 0.05, 0.03),
    ("CBEAM", 5, 6, 14, 11, 0.0, 1.0, 0.0),
    ("PBEAM", 6, 1, 0.3, 0.01, 0.02, 0.001, 0.01, 0.2),
    ("CROD", 6, 7, 11, 13),
    ("PROD", 7, 1, 0.05, 0.001),
    ("CONROD", 7, 12, 14, 1, 0.07),
    ("CBUSH", 8, 8, 11, 14, None, None, None, 1),
    ("PBUSH", 8, "K", "1.+3", "2.+3", "3.+3", "4.+3", "5.+3", "6.+3"),
    ("CELAS2", 9, 50.0, 12, 1, 13, 2),
    ("CELAS1", 10, 9, 14, 3),
    ("PELAS", 9, 70.0),
    ("CONM2", 11, 11, 1, 3.0, 0.1, 0.2, 0.3, None, 2.0, 0.1, 3.0, 0.2, 0.3, 4.0),
    ("RBE2", 12, 15, 123456, 2004, 3004),
    ("RBE3", 13, None, 16, 123456, 1.0, 123, 1002, 2002, 2.0, 123, 3002, 3003),
    ("MPC", 7, 1001, 3, 1.0, 2001, 3, -0.5, None, None, 3001, 3, -0.5),
    *ROOT,
    ("SPC", 4, 14, 12, 0.01),
    ("SPCADD", 5, 1, 4),
    ("FORCE", 2, 12, 4, 5.0, 1.0, 2.0, 0.5),
    ("MOMENT", 2, 11, 1, 7.0, 0.0, 1.0, 1.0),
    ("FORCE1", 2, 15, 3.0, 11, 14),
    ("PLOAD2", 3, 2.5, 1000, "THRU", 1003),
    ("PLOAD4", 3, 2000, -1.5, None, None, None, "THRU", 2002),
    ("PLOAD4", 3, 2003, 0.7),
    ("GRAV", 6, 1, 9.81, 0.0, 0.0, -1.0),
    ("LOAD", 20, 2.0, 1.5, 2, -1.0, 3),
    ("PARAM", "WTMASS", 0.5),
]


def deck_text(cards, control=STATIC, form=free):
    lines = [card if isinstance(card, str) else form(*card) for card in cards]
    return control + "BEGIN BULK\n" + "\n".join(lines) + "\nENDDATA\n"


def write_deck_file(folder, cards, control=STATIC, form=free):
    path = folder / "deck.bdf"
    path.write_text(deck_text(cards, control, form))
    return path


def deck_from(folder, cards, control=STATIC, form=free):
    return read_deck(write_deck_file(folder, cards, control, form))


def analysed_deck(path):
    """The outcome of `ribvault analyse`, without its files."""
    with Job(path, path.parent / "analysis") as job:
        return start_outcome(job.problem)


def write_deck_study(folder, cards, control=STATIC, **tables):
    write_deck_file(folder, cards, control)
    path = folder / "study.toml"
    path.write_text(tomli_w.dumps({"geometry": {"file": "deck.bdf", "unit": "m"}} | tables))
    return path


def along_tip(name, *vector, number=2):
    """A unit total, spread over the cantilever's free end."""
    return [(name, number, grid, None, share, *vector) for _, _, grid, _, share, *_ in TIP_FORCE]


def read_deck(path):
    return Deck(unpack_deck(pack_deck(path)))
