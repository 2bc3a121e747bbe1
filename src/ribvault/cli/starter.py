"""The commented study that `init` writes. Its values suit the model's size and unit, and run as they are."""

import json
from pathlib import Path

import numpy as np

from ribvault.cad.geometry.model import Model
from ribvault.cad.topology.inspection import survey
from ribvault.cad.units import MILLIMETRES
from ribvault.report.tables.inspection import SurveyText
from ribvault.study.config.text_files import relative_path

# For each unit of length: its consistent units, and in those the modulus and density of steel, gravity and a pressure.
_SYSTEMS = {
    "mm": ("mm, N, MPa and tonnes", "210e3", "7.85e-9", "9810", "1e-3"),
    "cm": ("cm, N, N/cm2 and units of 100 kg", "21e6", "7.85e-5", "981", "0.1"),
    "m": ("m, N, Pa and kg", "210e9", "7850", "9.81", "1000"),
    "in": ("in, lbf, psi and lbf s2/in", "30e6", "7.34e-4", "386.1", "0.15"),
    "ft": ("ft, lbf, psf and slugs", "4.32e9", "15.2", "32.17", "20"),
}
_MOST_LISTED = 100
# For each unit of length: a stress of about 160 MPa, and the kilograms in a unit of mass.
_STRESSES_AND_KILOGRAMS = {
    "mm": (160, 1000),
    "cm": (16e3, 100),
    "m": (160e6, 1),
    "in": (23e3, 175),
    "ft": (3.3e6, 14.6),
}
_PLATES = np.array([2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50])  # mm
_WELDED_SPANS = 800, 20_000  # mm; a smaller skin is likelier to be milled, and a larger one is no single panel


def _rounded(value: float, digits: int = 1) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"  # 40, not 4e+01


def _quoted(text: str) -> str:
    """Quotes text for TOML, which accepts a JSON string."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _welded_tables(unit: str, span: float) -> str:
    """Returns the tables that ask for the cheapest welded design."""
    millimetre, (stress, kilograms) = 1 / MILLIMETRES[unit], _STRESSES_AND_KILOGRAMS[unit]
    plates = _PLATES[np.argsort(np.abs(np.log(_PLATES * millimetre / (span / 400))))[:7]]
    return f"""\
[sizing] # the plates in your store
choices = [{", ".join(_rounded(plate * millimetre, 3) for plate in np.sort(plates))}]

[stiffeners] # for milled ribs, give a profile, a height and a thickness in place of the stock
process = "welded"
stock = "flat bars" # "bulb flats", "angles", "tees"; a list such as ["FB 100x8", "HP 160x8"]; or "store.csv"
max_sections = 2
side = "top" # where the normals point; or "bottom", "both"

[limits]
stress = {stress:g}
displacement = {_rounded(span / 250)}
buckling = 1.5

[cost] # steel at 1 per kg, and welding at 15 per metre
per_mass = {kilograms:g}
per_length = {_rounded(0.015 / millimetre, 3)}
per_piece = 5
per_joint = 8

[optimize]
objective = "cost" # "mass", "strain_energy", "frequency" or "buckling"
"""


def _milled_tables(span: float, wall: float) -> str:
    """Returns the tables that ask for the stiffest design with milled ribs."""
    return f"""\
[stiffeners] # leave out for no ribs
profile = "blade" # "tee" or "angle", with a flange; or "pad" for a layer of extra thickness
side = "top" # where the normals point; or "bottom", "both"
height = {_rounded(min(max(10 * wall, span / 30), span / 8))} # the most
thickness = [{_rounded(wall / 2)}, {_rounded(2 * wall)}] # of the web
volume = {_rounded(0.2 * wall * span**2, 2)} # of all ribs: a fifth of the skin's
# stock = "flat bars" # for welded ribs, in place of the profile, the height and the thickness

[optimize]
max_iterations = 150
"""


def starter_study(model: Model, cad: Path, study: Path) -> str:
    """Returns a study file's text. `model` is the CAD file's faces, or the mid-surface of its solids."""
    found = survey(model)
    text, faces = SurveyText(found), found["face_list"]
    units, modulus, density, gravity, pressure = _SYSTEMS[text.unit]
    largest = max(faces, key=lambda face: face["area_mm2"])["number"]
    areas = np.array([face["area_mm2"] for face in faces]) / MILLIMETRES[text.unit] ** 2
    span = np.sqrt(areas.sum())
    low, high = np.array(found["bounds_mm"])[:, 2] / MILLIMETRES[text.unit]
    walls = np.array([face.thickness for face in model.faces]) * MILLIMETRES[model.unit] / MILLIMETRES[text.unit]
    wall = float(walls @ areas / areas.sum()) or span / 300

    listing = "\n".join(
        f"#   {face['number']}: area {text.length(face['area_mm2'], 2)}"
        + (f", {thickness:.4g} thick" if thickness else "")
        + (f" {_quoted(face['name'])}" if face["name"] else "")
        for face, thickness in zip(faces[:_MOST_LISTED], walls)
    )
    support = '"boundary" # the free edges'
    if not any(edge["free"] for edge in found["edges"]):
        support = (
            f"{{ z = [{low - 0.01 * (high - low):.6g}, {low + 0.15 * (high - low):.6g}] }} # the shell has no free edge"
        )
    shape = [
        "[shape] # leave out to hold the shape",
        'move = "normal" # "x", "y", "z" or "xyz"',
        f"bounds = [-{_rounded(span / 50)}, {_rounded(span / 50)}]",
    ]
    choice = f"# faces = [{largest}] # to use only some: numbers, names, or a selector"
    shell = f"[shell]\nthickness = {_rounded(wall)} # of the skin"
    if model.is_from_solid:
        choice = f"midsurface = true # the file is a solid; the numbers here are those of its mid-surface\n{choice}"
        shell = f"# [shell] # to replace the solid's thicknesses everywhere\n# thickness = {_rounded(wall, 3)}"
    is_welded = not model.is_from_solid and _WELDED_SPANS[0] < span * MILLIMETRES[text.unit] < _WELDED_SPANS[1]
    if model.is_from_solid or is_welded:
        shape = ["# [shape] # to let the surface move", *(f"# {line}" for line in shape[1:])]
    shape_table = "\n".join(shape)

    return f"""\
# {text.overview()}
# `ribvault inspect --html` on this file opens a page on which to set the study up by pointing. The faces are:
{listing}
#
# The material, supports and loads below are placeholders: give your own. Numbers are in {units}.

[geometry]
file = {_quoted(relative_path(cad, study.resolve().parent))}
unit = "{text.unit}"
{choice}

[mesh]
size = {_rounded(span / 50, 2)}

[material] # steel
E = {modulus}
nu = 0.3
density = {density}

{shell}

# Selectors: "all", "boundary", "corners", {{ point = [x, y, z] }}, {{ x = 0 }}, {{ x = [2, 4], z = 0 }},
# {{ edge = 3 }}, {{ face = [1, 2] }}, {{ face = "a name" }}.
[[supports]]
at = {support}
fix = "clamped" # "pinned", or a list from "x", "y", "z", "rx", "ry", "rz"

# Loads: force, moment, line_force, area_force, plan_force, pressure, gravity.
[[loads]]
at = "all"
gravity = [0, 0, -{gravity}]
pressure = {pressure} # against the normal

# [[regions]]
# at = {{ face = {largest} }}
# thickness = {_rounded(2 * wall)}
# shape = "held"
# stiffeners = "never"

{shape_table}

{_welded_tables(text.unit, span) if is_welded else _milled_tables(span, wall)}"""


def deck_study(deck: Path, study: Path) -> str:
    """Returns a study file's text for a deck, which brings its own mesh, materials, supports and loads."""
    from ribvault.study.nastran.inspection import survey_deck, survey_overview

    found = survey_deck(deck)
    thicknesses = [face["thickness"] for face in found["face_list"]]
    return f"""\
# {" ".join(survey_overview(found).split())}
# `ribvault inspect` lists the deck's properties, which are this study's faces.

[geometry]
file = {_quoted(relative_path(deck, study.resolve().parent))}
unit = "mm" # a deck states no unit: give that of its lengths

# [sizing] # one thickness for each property
# bounds = [{_rounded(min(thicknesses) / 2)}, {_rounded(2 * max(thicknesses))}]

# [limits]
# stress = 200

# [optimize]
# objective = "mass"
"""
