"""What a problem takes from a Nastran deck. The deck's reader is loaded only for a study that has one."""

from typing import TYPE_CHECKING

from ribvault.study.config.schema import Study
from ribvault.study.model.geometry import Geometry

if TYPE_CHECKING:
    from ribvault.study.nastran.geometry import DeckGeometry


def deck_geometry_of(study: Study, source: bytes) -> Geometry | None:
    """For a study on a deck. Its walls, supports and loads are not stored, but read from the deck again."""
    if not study.is_on_deck:
        return None
    from ribvault.study.nastran.source import geometry_for

    return geometry_for(study, source)


def passed_over(geometry: Geometry) -> dict[str, int]:
    """How many of each card a deck's reader has left out."""
    deck = _as_deck(geometry)
    return dict(deck.deck.passed_over) if deck else {}


def deck_warnings(geometry: Geometry) -> list[str]:
    deck = _as_deck(geometry)
    return deck.warnings if deck else []


def _as_deck(geometry: Geometry) -> "DeckGeometry | None":
    if not geometry.given:
        return None
    from ribvault.study.nastran.geometry import DeckGeometry

    return geometry if isinstance(geometry, DeckGeometry) else None
