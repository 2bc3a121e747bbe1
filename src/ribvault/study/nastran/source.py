"""Reads what a study takes from a deck: its files, the tables that it implies, and its geometry."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from ribvault.nastran import files
from ribvault.nastran.deck import Deck
from ribvault.nastran.errors import DeckError
from ribvault.study.config.schema import Study
from ribvault.study.errors import StudyError
from ribvault.study.nastran.geometry import DeckGeometry
from ribvault.study.nastran.suitability import added_tables, check_suitability
from ribvault.study.nastran.walls import material_of

_MOST_MODES = 100  # that a study may ask for


@contextmanager
def _as_bad_input() -> Iterator[None]:
    try:
        yield
    except DeckError as error:
        raise StudyError(str(error)) from error


def read_deck_source(path: Path) -> bytes:
    """Returns the deck with all that it includes, as one string of bytes."""
    with _as_bad_input():
        return files.pack_deck(path)


def deck_paths(path: Path) -> list[Path]:
    with _as_bad_input():
        return files.deck_paths(path)


@lru_cache(maxsize=1)
def deck_of(source: bytes) -> Deck:
    with _as_bad_input():
        return Deck(files.unpack_deck(source))


def deck_geometry(source: bytes, unit: str) -> DeckGeometry:
    """Returns the geometry for inspection. A deck states no unit, so `unit` is only a label."""
    with _as_bad_input():
        return DeckGeometry(deck_of(source), unit, holds_membranes=False)


def geometry_for(study: Study, source: bytes) -> DeckGeometry:
    """Returns the deck's geometry, once it is clear that the study can do with the deck what it asks."""
    deck, added = deck_of(source), added_tables(study)
    with _as_bad_input():
        check_suitability(study, deck)
        geometry = DeckGeometry(
            deck,
            study.geometry.unit if study.units.show else "",
            holds_membranes=not (added or study.stiffeners or study.shape or study.nonlinear),
            holds_loose_pieces=not {"supports", "couplings", "beams", "rods"} & set(added),
        )
    if not (geometry.given.cases or study.loads or study.analysis.frequencies or study.is_about("frequency")):
        raise StudyError(
            f"{deck.text.name}: no subcase has a load, and no modes are asked for. Select a load set with LOAD = n "
            "in the case control, or add [[loads]] in a study."
        )
    if study.is_about("stress"):
        for beam in [each for each in deck.parts.beams if not each.section.stress_points.any()][:1]:
            message = "its section has no stress points, so no limit sees its bending. Give C, D, E and F."
            geometry.warnings.append(str(beam.card.error(message)))
    return geometry


def deck_as_one_file(source: bytes) -> bytes:
    """Returns the deck's text with each included file in its place."""
    return "\n".join([*files.unpack_deck(source).lines, ""]).encode("latin-1")


def with_deck_tables(tables: dict[str, Any], source: bytes) -> dict[str, Any]:
    """Adds to a study's tables what the deck's solution sequence asks for, unless the study says otherwise.

    [material] and [shell] are those of one property. They stand for the deck's walls, and are not applied to them.
    """
    deck = deck_of(source)
    materials = [material_of(wall, deck.mass_factor) for wall in deck.shells.properties.values()]
    material = next((each for each in materials if each.density), materials[0])
    analysis: dict[str, Any] = {"inertia_relief": True} if deck.inertia_relief and deck.cases else {}
    if deck.vibration:
        # Nastran counts the rigid-body modes, and we do not.
        rigid_modes = 6 * (deck.vibration.counts_rigid_modes and not deck.vibration.supports.held.any())
        analysis["frequencies"] = min(max(deck.vibration.count - rigid_modes, 1), _MOST_MODES)
        if deck.vibration.preload is not None:
            analysis["preload"] = str(deck.vibration.preload)
    if deck.buckling:
        analysis["buckling_modes"] = min(deck.buckling.count, _MOST_MODES)
    own = tables.get("analysis", {})
    return {
        **({"nonlinear": {}} if deck.large_deflection else {}),
        **tables,
        "material": material.model_dump(exclude_none=True),
        "shell": {"thickness": float(deck.shells.thickness[0])},
        "analysis": analysis | own if isinstance(own, dict) else own,
    }
