"""Gathers what `inspect` tells of a deck."""

from pathlib import Path
from typing import Any

import numpy as np

from ribvault.study.nastran.source import deck_geometry, read_deck_source

Table = tuple[list[str], list[list[str]]]  # titles and rows


def survey_deck(path: Path) -> dict[str, Any]:
    """Lengths and masses are in the deck's own units."""
    geometry = deck_geometry(read_deck_source(path), "")
    deck, face = geometry.deck, geometry.mesh.face
    shells, parts = deck.shells, deck.parts
    areas = np.linalg.norm(shells.area_vectors, axis=1)
    face_areas, counts, volumes = (np.bincount(face, each) for each in (areas, None, areas * shells.thickness))
    others: dict[str, list[Any]] = {
        "beams": parts.beams,
        "rods": parts.rods,
        "springs": [*parts.bushes, *parts.springs],
        "masses": parts.masses,
        "rigid elements": deck.constraints.rigid,
        "interpolation elements": deck.constraints.interpolations,
        "equations": deck.equations,
    }
    return {
        "format": "nastran",
        "faces": len(shells.properties),
        "nodes": len(deck.grids.cards),
        "elements": len(areas),
        "area": float(areas.sum()),
        "bounds": geometry.bounds.tolist(),
        "face_list": [
            {
                "number": number,
                "name": deck.names[number],
                "card": wall.card.name,
                "elements": int(counts[index]),
                "area": float(face_areas[index]),
                "thickness": float(volumes[index] / face_areas[index]),
                "materials": sorted({ply.material.number for ply in wall.plies}),
            }
            for index, (number, wall) in enumerate(shells.properties.items())
        ],
        "parts": {name: len(members) for name, members in others.items() if members},
        "subcases": [
            {
                "number": subcase.number,
                "analysis": subcase.analysis,
                "sets": {name: choice.number for name, choice in subcase.choices.items()},
            }
            for subcase in deck.control.subcases
        ],
        "passed_over": deck.passed_over,
        "warnings": geometry.warnings,
    }


def survey_overview(found: dict[str, Any]) -> str:
    low, high = (", ".join(f"{value:.6g}" for value in corner) for corner in found["bounds"])
    counts = {"grid points": found["nodes"], "shell elements": found["elements"], **found["parts"]}
    listed = ", ".join(f"{name} {count:,}" for name, count in counts.items())
    return f"{listed}; area {found['area']:.6g}, from [{low}] to [{high}], in the deck's own units."


def survey_tables(found: dict[str, Any]) -> list[Table]:
    faces = [
        [
            str(face["number"]),
            face["name"],
            face["card"],
            " ".join(map(str, face["materials"])),
            f"{face['elements']:,}",
            f"{face['area']:.6g}",
            f"{face['thickness']:.6g}",
        ]
        for face in found["face_list"]
    ]
    subcases = [
        [str(each["number"]), each["analysis"], ", ".join(f"{name} {number}" for name, number in each["sets"].items())]
        for each in found["subcases"]
    ]
    tables = [
        (["Face", "Name", "Card", "Materials", "Elements", "Area", "Thickness"], faces),
        (["Subcase", "Analysis", "Sets"], subcases),
        (["Passed over", "Cards"], [[name, str(count)] for name, count in found["passed_over"].items()]),
    ]
    return [(titles, rows) for titles, rows in tables if rows]
