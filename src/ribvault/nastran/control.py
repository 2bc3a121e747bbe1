"""Executive and case control: which analyses a deck asks for, and with which sets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ribvault.nastran.cards import Card
from ribvault.nastran.files import DeckText, readable
from ribvault.nastran.layouts import names
from ribvault.nastran.numbers import as_integer

Analysis = Literal["statics", "modes", "buckling", "nonlinear"]

MAX_SUBCASES = 1_000

_SOLUTIONS: dict[str, Analysis | None] = {
    **dict.fromkeys(("101", "1", "24", "SESTATIC", "SESTATICS", "STATICS"), "statics"),
    **dict.fromkeys(("103", "3", "SEMODES", "MODES"), "modes"),
    **dict.fromkeys(("105", "5", "SEBUCKL", "BUCKLING"), "buckling"),
    **dict.fromkeys(("106", "NLSTATIC"), "nonlinear"),
    **dict.fromkeys(("200", "DESOPT"), None),  # each subcase says with ANALYSIS
}
_ANALYSES: dict[str, Analysis] = {"STAT": "statics", "MODE": "modes", "BUCK": "buckling", "NLST": "nonlinear"}
# A command may be cut to four letters.
_SETS = ("LOAD", "SPC", "MPC", "METHOD", "STATSUB")
_HARMLESS = names("""
    TITLE SUBTITLE LABEL ECHO LINE MAXLINES PAGE SET DISPLACEMENT VECTOR PRESSURE SPCFORCES MPCFORCES OLOAD STRESS
    ELSTRESS STRAIN FORCE ELFORCE GPFORCE GPSTRESS GPSTRAIN STRFIELD ESE EKE EDE GPKE ELSUM NLSTRESS NLLOAD VELOCITY
    ACCELERATION SVECTOR SDISPLACEMENT MEFFMASS WEIGHTCHECK GROUNDCHECK AUTOSPC RESVEC NLPARM SEALL SUPER ELSDCON
    GPSDCON CSTRESS CSTRAIN CFAILURE DESOBJ DESSUB DESGLB DESVAR DRSPAN DSAPRT MODTRAK RIGID SMETHOD OMODES BCRESULTS
    BGRESULTS SHELLTHK THERMAL FLUX POST ECHOON ECHOOFF
""")
_COMMAND = re.compile(r"([A-Z][A-Z0-9]*)\s*(?:\(([^)]*)\))?\s*[=,]?\s*(.*)")


@dataclass(frozen=True)
class Choice:
    """The number of a set that a command selects, and the index of that command's line."""

    number: int
    line: int


@dataclass
class Subcase:
    number: int
    line: int
    analysis: Analysis | None
    # By the commands of `_SETS`; PRELOAD for a STATSUB of that kind; TEMPERATURE, REFERENCE and MATERIAL for those.
    choices: dict[str, Choice] = field(default_factory=dict)


@dataclass
class Control:
    subcases: list[Subcase]
    parameters: list[Card]  # PARAM commands
    bulk_start: int  # the index of the first line of bulk data


def _statements(text: DeckText, start: int, end: int) -> Iterator[tuple[int, str]]:
    """A statement runs on while its lines end in a comma."""
    first, statement = start, ""
    for index in range(start, end):
        first = first if statement else index
        statement += text.lines[index].partition("$")[0].strip().upper()
        is_title = statement.startswith(("TITL", "SUBT", "LABE"))
        if statement and (is_title or not statement.endswith(",")):
            yield first, statement
            statement = ""
    if statement:
        yield first, statement


def _first_line(text: DeckText, pattern: str, end: int) -> int | None:
    matches = re.compile(pattern, re.IGNORECASE).match
    return next((index for index in range(end) if matches(text.lines[index])), None)


def read_control(text: DeckText) -> Control:
    """A file of bulk data alone has no subcases."""
    begin = _first_line(text, r"\s*BEGIN\s+BULK", len(text.lines))
    cend = _first_line(text, r"\s*CEND\b", len(text.lines) if begin is None else begin)
    if begin is None and cend is not None:
        raise text.error(cend, "no BEGIN BULK follows the case control. The deck may be cut short.")
    if begin is None or not any(_statements(text, 0, begin)):
        return Control([], [], 0 if begin is None else begin + 1)
    if cend is None:
        raise text.error(begin, "no CEND comes before BEGIN BULK. Start the deck with lines such as SOL 101 and CEND.")
    control = Control([], [], begin + 1)
    _read_case_control(text, cend + 1, control, _solution(text, cend))
    return control


def _solution(text: DeckText, cend: int) -> Analysis | None:
    solutions = []
    for index, statement in _statements(text, 0, cend):
        if re.match(r"(M?ALTER|COMPILE)\b", statement):
            raise text.error(index, "a DMAP alter could change the answer, and is not supported. Remove it.")
        if match := re.match(r"SOL\b[\s=,]*(\w*)", statement):
            solutions.append((index, match[1]))
    if not solutions:
        raise text.error(cend, "no SOL statement comes before CEND. Add one, such as SOL 101.")
    index, name = solutions[-1]
    if name not in _SOLUTIONS:
        raise text.error(index, f"SOL {readable(name)} is not supported. Use 101, 103, 105 or 106.")
    return _SOLUTIONS[name]


def _is(word: str, command: str) -> bool:
    return word == command or (len(word) >= 4 and command.startswith(word))


def _read_case_control(text: DeckText, start: int, control: Control, analysis: Analysis | None) -> None:
    """What stands above the first subcase holds for each that does not say otherwise."""
    current = above = Subcase(1, start - 1, analysis)
    for index, statement in _statements(text, start, control.bulk_start - 1):
        match = _COMMAND.fullmatch(statement)
        word, options, value = match.groups("") if match else (statement[:20], "", "")
        if _is(word, "OUTPUT"):  # the rest is for plots
            break
        if _is(word, "SUBCASE"):
            number = _number(text, index, word, value)
            if any(subcase.number == number for subcase in control.subcases):
                raise text.error(index, f"SUBCASE {number} comes twice. Give each its own number.")
            current = Subcase(number, index, above.analysis, dict(above.choices))
            control.subcases.append(current)
        elif command := next((name for name in _SETS if _is(word, name)), None):
            key = "PRELOAD" if command == "STATSUB" and options.strip().startswith("PREL") else command
            current.choices[key] = Choice(_number(text, index, word, value), index)
        elif _is(word, "TEMPERATURE"):
            key = {"INIT": "REFERENCE", "MATE": "MATERIAL", "MAT": "MATERIAL"}.get(options.strip()[:4], "TEMPERATURE")
            current.choices[key] = Choice(_number(text, index, word, value), index)
        elif _is(word, "ANALYSIS"):
            if value[:4] not in _ANALYSES:
                raise text.error(index, f"ANALYSIS = {readable(value)} is not supported. Use STATICS, MODES or BUCK.")
            current.analysis = analysis or _ANALYSES[value[:4]]
        elif word == "PARAM":
            control.parameters.append(Card(text, word, re.split(r"[\s,]+", value), index))
        elif not any(_is(word, name) or word == name + "S" for name in _HARMLESS):
            raise text.error(
                index,
                f"the command {readable(word)} is not supported, and leaving it out could change the answer. "
                "Remove it if it does not matter.",
            )
    control.subcases = control.subcases or [above]
    if analysis in ("buckling", "modes"):
        _find_static_subcases(control.subcases, analysis)
    for subcase in control.subcases:
        if subcase.analysis is None:
            raise text.error(subcase.line, "in SOL 200, each subcase needs an ANALYSIS. Add ANALYSIS = STATICS.")


def _number(text: DeckText, index: int, word: str, value: str) -> int:
    if (number := as_integer(value.strip())) is None:
        raise text.error(index, f"{word} needs one whole number, but has {readable(value[:40])!r}.")
    return number


def _find_static_subcases(subcases: list[Subcase], analysis: Analysis) -> None:
    """The eigenvalue solutions run statics too, for the load that buckles or the preload."""
    preloads = {
        subcase.choices[key].number for subcase in subcases for key in {"STATSUB", "PRELOAD"} & {*subcase.choices}
    }
    for position, subcase in enumerate(subcases):
        first_of_buckling = analysis == "buckling" and position == 0 and len(subcases) > 1
        if "METHOD" not in subcase.choices or subcase.number in preloads or first_of_buckling:
            subcase.analysis = "statics"
