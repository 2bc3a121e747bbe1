"""Reads the two input files of Shellopt: blocks of numbers, each under a line of free text."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ribvault.arrays import Array
from ribvault.cad.errors import CadError
from ribvault.cad.geometry.nurbs import Surface, clamped_surface
from ribvault.study.config.text_files import read_text
from ribvault.study.errors import StudyError

Warn = Callable[[str], None]

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([de][-+]?\d{1,2})?", re.IGNORECASE | re.ASCII)
_STARTS_DATA = re.compile(r"[-+]?\.?\d")
_ANALYSIS_BLOCKS = ("counts", "fixed nodes", "materials", "thickness", "volume fraction", "load count", "loads")
_SURFACE_BLOCKS = ("counts of direction 1", "counts of direction 2", "control points", "knots 1", "knots 2")


@dataclass(frozen=True)
class Row:
    place: str  # the file and the line
    words: list[str]

    def numbers(self, meaning: str) -> list[float]:
        """Reads a number for each word of `meaning`. Text, such as the element's name or a remark, is skipped."""
        words = [word for word in self.words if _STARTS_DATA.match(word)]
        if len(words) != len(meaning.split()) or not all(map(_NUMBER.fullmatch, words)):
            raise self.fault(f"found {' '.join(self.words)!r}. Write these numbers, with decimal points: {meaning}")
        return [float(word.lower().replace("d", "e")) for word in words]

    def counts(self, meaning: str) -> list[int]:
        return [self.whole(number) for number in self.numbers(meaning)]

    def whole(self, number: float) -> int:
        if not (number.is_integer() and 0 <= number < 1e9):
            raise self.fault(f"{number:g} is not a count. Write a whole number")
        return int(number)

    def fault(self, text: str) -> StudyError:
        return StudyError(f"{self.place}: {text}.")


@dataclass(frozen=True)
class Analysis:
    """Holds the content of input.txt."""

    nodes: int
    elements: int
    fixed: list[tuple[int, list[bool]]]  # a node, and which of its six freedoms are held
    materials: list[tuple[float, float]]  # E and nu
    thickness: float
    percent: float
    loads: list[tuple[int, list[float]]]  # a node, its force and its moment


class _Direction(NamedTuple):
    degree: int
    knots: Array
    size: int  # in control points
    segments: int


def read_analysis(path: Path, warn: Warn) -> Analysis:
    counts, fixed, materials, thickness, percent, load_count, loads = _blocks(path, _ANALYSIS_BLOCKS, has_title=True)
    head = _only(counts)
    nodes, elements, corners, _, fixed_count, material_count, _ = head.counts(
        "npoin nelem nnode ndime nvfix nmats nsolv"
    )
    if corners != 4:
        raise head.fault(f"elements of {corners} nodes cannot be converted. Use the four-node shell")
    for stated, rows, things in (
        (fixed_count, fixed, "fixed nodes"),
        (material_count, materials, "materials"),
        (_only(load_count).counts("ipload")[0], loads, "loads"),
    ):
        if stated != len(rows):
            warn(f"{path} counts {stated} {things} but lists {len(rows)}. Those listed are used.")
    properties = [row.numbers("number E nu") for row in materials]
    return Analysis(
        nodes,
        elements,
        [_fixed_node(row, nodes) for row in fixed],
        [(modulus, poisson) for _, modulus, poisson in properties],
        _only(thickness).numbers("thickness")[0],
        _only(percent).numbers("percent")[0],
        [_at_node(row, "node Fx Fy Fz Mx My Mz", nodes) for row in loads],
    )


def read_surface(path: Path, warn: Warn) -> tuple[Surface, tuple[int, int]]:
    """Reads nurbsinput.txt, and returns the surface and the count of elements along each direction."""
    first, second, points, *knot_blocks = _blocks(path, _SURFACE_BLOCKS, has_title=False)
    u, v = (_direction(_only(head), rows, warn) for head, rows in zip((first, second), knot_blocks))
    net = _net(path, points, u.size, v.size)
    try:
        surface = clamped_surface((u.degree, v.degree), (u.knots, v.knots), net[..., :3], net[..., 3])
    except (CadError, np.linalg.LinAlgError) as error:
        raise StudyError(f"{path}: {error}. Mend the weights and knots.") from error
    return surface, (u.segments, v.segments)


def _blocks(path: Path, names: tuple[str, ...], has_title: bool) -> list[list[Row]]:
    blocks: list[list[Row]] = [[]]
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = re.split("[!#]", line)[0].replace(",", " ").split()
        if words and _STARTS_DATA.match(words[0]) and not (has_title and number == 1):
            blocks[-1].append(Row(f"{path}, line {number}", words))
        elif line.strip(" \t.…") and blocks[-1]:  # an ellipsis stands for rows, and ends no block
            blocks.append([])
    blocks = [block for block in blocks if block]
    if len(blocks) != len(names):
        raise StudyError(
            f"{path}: found {len(blocks)} blocks of numbers, but this file needs {len(names)}, each under a line of "
            f"text: {', '.join(names)}. Check that it is whole, and that input.txt comes before nurbsinput.txt."
        )
    return blocks


def _only(block: list[Row]) -> Row:
    if len(block) > 1:
        raise block[1].fault("the block above has one line only. Put a line of text before the next block")
    return block[0]


def _at_node(row: Row, meaning: str, nodes: int) -> tuple[int, list[float]]:
    node, *values = row.numbers(meaning)
    if not 1 <= row.whole(node) <= nodes:
        raise row.fault(f"there is no node {node:g}. Give a number from 1 to npoin, {nodes}")
    return int(node), values


def _fixed_node(row: Row, nodes: int) -> tuple[int, list[bool]]:
    node, flags = _at_node(row, "node x y z rx ry rz", nodes)
    if set(flags) - {0, 1}:
        raise row.fault("a freedom is neither held nor free. Write 1 or 0")
    return node, list(map(bool, flags))


def _direction(head: Row, rows: list[Row], warn: Warn) -> _Direction:
    """N and M are the last indices, from 0, of the control points and of the knots."""
    last_point, degree, last_knot, segments = head.counts("N P M Nseg")
    knots = np.array([knot for row in rows for knot in row.numbers("knot " * len(row.words))])
    size = len(knots) - degree - 1
    if size <= degree or (np.diff(knots) < 0).any():
        raise rows[0].fault(f"degree {degree} needs {2 * degree + 2} or more knots, in rising order. Mend the list")
    if (last_point, last_knot) != (size - 1, len(knots) - 1):
        warn(
            f"{head.place} gives N = {last_point} and M = {last_knot}, but its {len(knots)} knots "
            f"mean N = {size - 1} and M = {len(knots) - 1}. The knots are used."
        )
    return _Direction(degree, knots, size, segments)


def _net(path: Path, rows: list[Row], along: int, across: int) -> Array:
    """Reads the control points and weights. Their numbers run along direction 1 first."""
    points = sorted(row.numbers("number x y z weight") for row in rows)
    if len(points) != along * across or [point[0] for point in points] != list(range(1, len(points) + 1)):
        raise StudyError(
            f"{path}: the knots call for {along} x {across} = {along * across} control points, but it lists "
            f"{len(points)}. List them all, numbered from 1, each once."
        )
    return np.array(points)[:, 1:].reshape(across, along, 4).swapaxes(0, 1)
