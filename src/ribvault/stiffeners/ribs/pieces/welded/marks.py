"""Sorts pieces into marks. Pieces with one mark are equal, so the workshop gets one drawing for them all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count, groupby, product
from string import ascii_uppercase

import shapely
from shapely import affinity

from ribvault.stiffeners.ribs.pieces.welded.member import Member
from ribvault.stiffeners.ribs.pieces.welded.piece import Piece

_EQUAL = 0.25  # millimetres, between the outlines of equal pieces
_EQUAL_ON_THIN_WEBS = 0.1  # of the thickness


@dataclass(frozen=True, eq=False)
class Drawing:
    """The outlines of a piece. A bulb or an angle's flange is on the viewer's side."""

    piece: Piece
    is_turned: bool  # end for end, so that the piece starts on the right

    def _placed(self, outline: shapely.Polygon, y_factor: int = 1) -> shapely.Polygon:
        turned = affinity.scale(outline, -1, y_factor) if self.is_turned else outline
        return affinity.translate(turned, -turned.bounds[0], -turned.bounds[1])

    @cached_property
    def web(self) -> shapely.Polygon:
        return self._placed(self.piece.web)

    @cached_property
    def flange(self) -> shapely.Polygon | None:
        return self.piece.flange and self._placed(self.piece.flange, -1)

    @property
    def bevels(self) -> tuple[int, int]:
        """Returns those of the left and the right end, in degrees from square."""
        bevels = round(self.piece.start.bevel), round(self.piece.end.bevel)
        return bevels[::-1] if self.is_turned else bevels

    @property
    def is_symmetric(self) -> bool:
        """Whether it does not matter which end of the outline goes where."""
        return self.equals(Drawing(self.piece, not self.is_turned), _EQUAL_ON_THIN_WEBS * self.piece.member.thickness)

    def equals(self, other: "Drawing", tolerance: float) -> bool:
        if abs(self.piece.length - other.piece.length) > 2 * tolerance or self.bevels != other.bevels:
            return False
        if abs(self.piece.head_volume - other.piece.head_volume) > 1e-3 * self.piece.volume:
            return False
        pairs = [(self.web, other.web), (self.flange, other.flange)]
        return all(mine.hausdorff_distance(theirs) < tolerance for mine, theirs in pairs if mine and theirs)


@dataclass(eq=False)
class Mark:
    section: str
    name: str = ""
    drawings: list[Drawing] = field(default_factory=list)  # one for each piece

    @property
    def piece(self) -> Piece:
        return self.drawings[0].piece


def section_name(member: Member, millimetres: float) -> str:
    """Returns a stock bar's name, or "PL" with the gauges of plates, in mm."""
    if member.rib.bar:
        return member.rib.bar.name
    web, width, flange = (float(f"{size * millimetres:.4g}") for size in member.bar.sizes[1:])
    return f"PL {web:g}" + f"+{width:g}x{flange:g}" * member.rib.section.has_flange


def marks_of(pieces: Sequence[Piece], millimetres: float) -> list[Mark]:
    """Each section gets a letter, the heaviest first, and its marks are numbered from the longest."""
    marks: list[Mark] = []
    for piece in pieces:
        section, drawings = section_name(piece.member, millimetres), _drawings(piece)
        tolerance = min(_EQUAL / millimetres, _EQUAL_ON_THIN_WEBS * piece.member.thickness)
        for mark, drawing in product([mark for mark in marks if mark.section == section], drawings):
            if drawing.equals(mark.drawings[0], tolerance):
                mark.drawings.append(drawing)
                break
        else:
            marks.append(Mark(section, drawings=drawings[:1]))
    areas = {mark.section: mark.piece.member.bar.area for mark in marks}
    marks.sort(key=lambda mark: (-areas[mark.section], mark.section, -round(mark.piece.length * millimetres, 1)))
    for letter, (_, own) in zip(_letters(), groupby(marks, key=lambda mark: mark.section)):
        for number, mark in enumerate(own, 1):
            mark.name = f"{letter}{number}"
    return marks


def _drawings(piece: Piece) -> list[Drawing]:
    """Only a symmetric section can be turned end for end."""
    if len(piece.member.heads) == 1:
        return [Drawing(piece, piece.member.side > 0)]
    return [Drawing(piece, False), Drawing(piece, True)]


def _letters() -> Iterator[str]:
    """Leaves out I and O, which read as digits on a plate."""
    alphabet = [letter for letter in ascii_uppercase if letter not in "IO"]
    return ("".join(letters) for length in count(1) for letters in product(alphabet, repeat=length))
