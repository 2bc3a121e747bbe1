"""Executive and case control: which analyses a deck asks for, and with which sets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ribvault.nastran.files import DeckText, readable
from ribvault.nastran.harmless import HARMLESS_COMMANDS, HARMLESS_OPTIONS
from ribvault.nastran.syntax.cards import Card
from ribvault.nastran.syntax.numbers import as_integer, as_real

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
_SETS = ("LOAD", "SPC", "MPC", "METHOD", "STATSUB", "SUPORT1")
_TEMPERATURES = {"": "TEMPERATURE", "LOAD": "TEMPERATURE", "BOTH": "TEMPERATURE", "INIT": "REFERENCE"}
_TEMPERATURES |= dict.fromkeys(("MAT", "MATE"), "MATERIAL")
_OPTIONS = {"STATSUB": ("PREL", "BUCK"), "METHOD": ("STRU", "BOTH")}
_HEADS = ("SUBCASE", "SUBCOM", "REPCASE")
_PLOT_PACKETS = ("PLOT", "POST", "XYPL", "XYOU")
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
    parameters: list[Card] = field(default_factory=list)  # its own PARAM commands
    factors: dict[int, float] | None = None  # of a SUBCOM: on each subcase that it sums, by number


@dataclass
class Control:
    subcases: list[Subcase]
    parameters: list[Card]  # the PARAM commands above the subcases
    bulk_start: int  # the index of the first line of bulk data
    optimises: bool = False  # whether the design cards act
    rigid_elements_expand: bool = False  # by their ALPHA


def _statements(text: DeckText, start: int, end: int) -> Iterator[tuple[int, str]]:
    """Splits the lines into statements. A statement runs on while its lines end in a comma."""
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
    """Reads the executive and case control. A file of bulk data alone has no subcases."""
    begin = _first_line(text, r"\s*BEGIN\s+BULK", len(text.lines))
    cend = _first_line(text, r"\s*CEND\b", len(text.lines) if begin is None else begin)
    if begin is None and cend is not None:
        raise text.error(cend, "no BEGIN BULK follows the case control. The deck may be cut short.")
    if begin is None or not any(_statements(text, 0, begin)):
        return Control([], [], 0 if begin is None else begin + 1)
    if cend is None and _first_line(text, r"\s*SOL\b", begin) is not None:
        raise text.error(begin, "no CEND comes before BEGIN BULK. Start the deck with lines such as SOL 101 and CEND.")
    if not re.fullmatch(r"\s*BEGIN\s+BULK\s*", text.lines[begin].partition("$")[0], re.IGNORECASE):
        raise text.error(begin, "superelements and modules are not supported. Merge them into one model.")
    return _CaseControl(text, cend, begin).read()


def _solution(text: DeckText, cend: int) -> Analysis | None:
    solutions = []
    for index, statement in _statements(text, 0, cend):
        if re.match(r"((M|RF)?ALTER|COMPILE|DMAP)\b", statement):
            raise text.error(index, "a DMAP alter could change the answer, and is not supported. Remove it.")
        if re.match(r"APP\s+HEAT|NASTRAN\b.*\b(HEAT|SYSTEM\s*\(\s*56\s*\))\s*=\s*[1-9]", statement):
            raise text.error(index, "heat transfer is not supported. Give a structural deck.")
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


class _CaseControl:
    """What stands above the first subcase holds for each that does not say otherwise.

    A deck without executive control, as OptiStruct's are, tells each subcase's analysis by its commands.
    """

    def __init__(self, text: DeckText, cend: int | None, begin: int) -> None:
        self._text, self._has_executive = text, cend is not None
        self._statements = _statements(text, 0 if cend is None else cend + 1, begin)
        self._solution = None if cend is None else _solution(text, cend)
        self._harmless = HARMLESS_COMMANDS if self._has_executive else HARMLESS_COMMANDS | HARMLESS_OPTIONS
        self._current = self._above = Subcase(1, cend or 0, self._solution)
        self._control = Control([], self._above.parameters, begin + 1)
        self._control.optimises = self._has_executive and self._solution is None
        self._control.rigid_elements_expand = not self._has_executive

    def read(self) -> Control:
        in_plots = False
        for index, statement in self._statements:
            match = _COMMAND.fullmatch(statement)
            word, options, value = match.groups("") if match else (statement[:20], "", "")
            options = options.strip()
            if _is(word, "OUTPUT"):
                in_plots = options[:4] in _PLOT_PACKETS
            elif self._read_command(index, word, options, value):
                in_plots = False  # a plotter's commands are many, but none is among those that are read
            elif not (in_plots or any(_is(word, name) or word == name + "S" for name in self._harmless)):
                raise self._text.error(
                    index,
                    f"the command {readable(word)} is not supported, and leaving it out could change the answer. "
                    "Remove it if it does not matter.",
                )
            self._control.optimises |= not self._has_executive and word in ("DESOBJ", "MINMAX")
        self._control.subcases = self._control.subcases or [self._above]
        self._settle_analyses()
        return self._control

    def _read_command(self, index: int, word: str, options: str, value: str) -> bool:
        """Returns whether this is one of the commands that are read."""
        text, current = self._text, self._current
        if head := next((name for name in _HEADS if _is(word, name)), None):
            self._begin(index, head, _number(text, index, word, value))
        elif _is(word, "SUBSEQ"):
            self._combine(index, value)
        elif command := next((name for name in _SETS if _is(word, name)), None):
            if options and options[:4] not in _OPTIONS.get(command, ()):
                raise text.error(
                    index, f"{word}({readable(options)}) is not supported. Remove it if it does not matter."
                )
            key = "PRELOAD" if options.startswith("PREL") else command
            current.choices[key] = Choice(_number(text, index, word, value), index)
        elif _is(word, "TEMPERATURE"):
            if options[:4] not in _TEMPERATURES:
                raise text.error(index, f"{word}({readable(options)}) is not supported. Use LOAD or INITIAL.")
            current.choices[_TEMPERATURES[options[:4]]] = Choice(_number(text, index, word, value), index)
        elif _is(word, "ANALYSIS"):
            self._set_analysis(index, value)
        elif _is(word, "RIGID"):
            if value[:4] not in ("LINE", "LAGR", "LGEL", "AUTO"):
                raise text.error(index, f"RIGID = {readable(value)} is not supported. Use LINEAR or LAGRAN.")
            self._control.rigid_elements_expand = value[:4] in ("LAGR", "LGEL")
        elif (word, options) == ("NLPARM", "LGDISP"):  # OptiStruct's way to ask for large deflection
            current.parameters.append(Card(text, "PARAM", ["LGDISP", "1"], index))
        elif word == "PARAM":
            current.parameters.append(Card(text, word, re.split(r"[\s,=]+", value), index))
        else:
            return False
        return True

    def _begin(self, index: int, head: str, number: int) -> None:
        subcases = self._control.subcases
        self._current = Subcase(number, index, self._above.analysis, dict(self._above.choices))
        if head == "REPCASE":  # it asks for more output of the subcase before
            return
        if any(subcase.number == number for subcase in subcases):
            raise self._text.error(index, f"{head} {number} comes twice. Give each its own number.")
        if len(subcases) == MAX_SUBCASES:
            raise self._text.error(index, f"the limit is {MAX_SUBCASES:,} subcases. Keep those that can govern.")
        if head == "SUBCOM":
            self._current.factors, self._current.analysis = {}, "statics"
        subcases.append(self._current)

    def _combine(self, index: int, value: str) -> None:
        """Reads a combination's factors. The last applies to the subcase just before, and so on backwards."""
        factors = [as_real(text) for text in re.split(r"[\s,]+", value.strip(" ,"))]
        earlier = [subcase.number for subcase in self._control.subcases if subcase.factors is None]
        if self._current.factors is None or None in factors or len(factors) > len(earlier):
            raise self._text.error(index, "SUBSEQ belongs in a SUBCOM, with at most one number for each subcase above.")
        self._current.factors = {number: factor for number, factor in zip(earlier[-len(factors) :], factors) if factor}

    def _set_analysis(self, index: int, value: str) -> None:
        if not (value or self._has_executive):  # by itself, it asks OptiStruct for no more than an analysis
            return
        if value[:4] not in _ANALYSES:
            raise self._text.error(index, f"ANALYSIS = {readable(value)} is not supported. Use STATICS, MODES or BUCK.")
        analysis = _ANALYSES[value[:4]]
        self._current.analysis = "nonlinear" if (self._solution, analysis) == ("nonlinear", "statics") else analysis

    def _settle_analyses(self) -> None:
        subcases = self._control.subcases
        if self._solution in ("buckling", "modes"):
            _find_static_subcases(subcases, self._solution)
        for subcase in subcases:
            if subcase.factors == {}:
                raise self._text.error(subcase.line, "this SUBCOM needs a SUBSEQ, with a factor that is not zero.")
            if subcase.analysis is None and self._has_executive:
                raise self._text.error(
                    subcase.line, "in SOL 200, each subcase needs an ANALYSIS. Add ANALYSIS = STATICS."
                )
            if subcase.analysis is None:
                eigenvalues: Analysis = "buckling" if "STATSUB" in subcase.choices else "modes"
                subcase.analysis = eigenvalues if "METHOD" in subcase.choices else "statics"


def _number(text: DeckText, index: int, word: str, value: str) -> int:
    if (number := as_integer(value.strip())) is None:
        raise text.error(index, f"{word} needs one whole number, but has {readable(value[:40])!r}.")
    return number


def _find_static_subcases(subcases: list[Subcase], analysis: Analysis) -> None:
    """Finds the static subcases. Eigenvalue solutions have some too, for the buckling load or the preload."""
    preloads = {
        subcase.choices[key].number for subcase in subcases for key in {"STATSUB", "PRELOAD"} & {*subcase.choices}
    }
    for position, subcase in enumerate(subcases):
        first_of_buckling = analysis == "buckling" and position == 0 and len(subcases) > 1
        if "METHOD" not in subcase.choices or subcase.number in preloads or first_of_buckling:
            subcase.analysis = "statics"
