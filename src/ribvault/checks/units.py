"""Gives the units of a study's figures, and finds values that do not suit its units.

A study's units are consistent: its unit of length, its unit of force and the second give all the others.
"""

from collections.abc import Iterator

import numpy as np

from ribvault.cad.units import MILLIMETRES
from ribvault.study.config.schema import Study
from ribvault.study.config.units import MODULI, NEWTONS

# With F for the unit of force and L for that of length.
_DIMENSIONS = {
    "L": ("length", "max_displacement", "displacement", "probes", "thickness", "bounds", "height"),
    "L²": ("area",),
    "L³": ("volume",),
    "F": ("force", "reactions"),
    "F·L": ("moment", "strain_energy"),
    "F/L": ("membrane_forces", "shear_forces"),
    "F·L/L": ("moments",),
    "F/L²": (
        "stress",
        "stress_limit",
        "tension",
        "compression",
        "max_stress",
        "max_tension",
        "max_compression",
        "pressure",
    ),
    "F·s²/L": ("mass",),
    "Hz": ("frequency", "frequencies"),
}
_COMMON_NAMES = {
    "N/m²": "Pa",
    "kN/m²": "kPa",
    "MN/m²": "MPa",
    "N/mm²": "MPa",
    "kN/mm²": "GPa",
    "lbf/in²": "psi",
    "lbf/ft²": "psf",
    "kip/in²": "ksi",
    "kip/ft²": "ksf",
    "N·s²/m": "kg",
    "kN·s²/m": "t",
    "N·s²/mm": "t",
    "lbf·s²/ft": "slug",
}

_DENSITIES = (50.0, 23e3)  # kg/m³: from structural foam to osmium
_GRAVITY = 9.81  # m/s²


def unit_of(figure: str, length: str, force: str | None) -> str:
    """Returns a figure's or a limit's unit by its key. It is empty for a ratio, or if a base unit is unknown."""
    parts = figure.split(".")
    kind = "probes" if "probes" in parts else parts[-1]
    dimension = next((dimension for dimension, kinds in _DIMENSIONS.items() if kind in kinds), "")
    if ("F" in dimension and not force) or ("L" in dimension and not length):
        return ""
    unit = dimension.translate({ord("F"): force, ord("L"): length})
    return _COMMON_NAMES.get(unit, unit)


def implausible_values(study: Study) -> Iterator[str]:
    """Returns warnings on values that were most likely given in other units."""
    if not study.units.show:
        return
    length_unit = study.geometry.unit
    metres = MILLIMETRES[length_unit] / 1000
    for index, load in enumerate(study.loads):
        if load.gravity and metres != 1 and np.isclose(np.linalg.norm(load.gravity), _GRAVITY, rtol=0.025):
            yield (
                f"loads.{index}.gravity is in {length_unit}/s², so this is only {metres:.2g} of the Earth's. "
                f"That is {_GRAVITY / metres:.4g} {length_unit}/s²."
            )
    if not study.units.force:
        return
    newtons, system = NEWTONS[study.units.force], f"{study.units.force} and {length_unit}"
    pascals, kilograms_per_cubic_metre = newtons / metres**2, newtons / metres**4
    for modulus_key, modulus, density_key, density in _materials(study):
        if not MODULI[0] <= modulus * pascals <= MODULI[1]:
            yield (
                f"{modulus_key} = {modulus:g} is {modulus * pascals / 1e9:.3g} GPa, which is not a structural "
                f"material's. In {system}, steel has {210e9 / pascals:.4g}."
            )
        if density and not _DENSITIES[0] <= density * kilograms_per_cubic_metre <= _DENSITIES[1]:
            yield (
                f"{density_key} = {density:g} is {density * kilograms_per_cubic_metre:.3g} kg/m³, which is not a "
                f"structural material's. In {system}, steel has {7850 / kilograms_per_cubic_metre:.4g}."
            )


def _materials(study: Study) -> Iterator[tuple[str, float, str, float | None]]:
    """Lists the key and value of each modulus, and of its density."""
    for index, laminate in enumerate(study.laminates):
        yield f"laminates.{index}.E1", laminate.E1, f"laminates.{index}.density", laminate.density
    materials = {f"regions.{index}.material": region.material for index, region in enumerate(study.regions)}
    if not (study.laminates and study.material == study.laminates[0].quasi_isotropic()):
        materials = {"material": study.material, **materials}
    for key, material in materials.items():
        if material:
            yield f"{key}.E", material.E, f"{key}.density", material.density
