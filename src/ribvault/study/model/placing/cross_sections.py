"""Computes the properties of a member's cross-section. Its y axis runs along the width, and z along the height.

Torsion constants and shear areas are the usual ones: see Young and Budynas, "Roark's Formulas for Stress and Strain".
"""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array
from ribvault.study.config.part_tables import CrossSection

_RIM_POINTS = 32  # around a round section; the peak between two of them is at most 0.5% higher


@dataclass(frozen=True, eq=False)
class SectionProperties:
    area: float
    second_moments: tuple[float, float]  # the integrals of y^2 and of z^2
    torsion_constant: float
    shear_areas: tuple[float, float]
    stress_points: Array  # (points, 2)
    torsion_radius: float  # the largest shear stress is the torque times this, over the torsion constant


def properties_of(section: CrossSection) -> SectionProperties:
    if section.diameter:
        return _round(section.diameter / 2, section.wall)
    if not (section.width and section.height):
        moments, rigid = (section.Iz or 0.0, section.Iy or 0.0), (np.inf, np.inf)
        return SectionProperties(section.area or 0.0, moments, section.J or 0.0, rigid, np.zeros((1, 2)), 0.0)
    if section.wall:
        return _box(section.width, section.height, section.wall)
    if section.web and section.flange:
        return _i_section(section.width, section.height, section.web, section.flange)
    return _rectangle(section.width, section.height)


def _round(radius: float, wall: float | None) -> SectionProperties:
    inner = radius - wall if wall else 0.0
    area, moment = np.pi * (radius**2 - inner**2), np.pi / 4 * (radius**4 - inner**4)
    shear_area = area * (0.9 - 0.4 * inner / radius)
    angles = np.linspace(0, 2 * np.pi, _RIM_POINTS, endpoint=False)
    rim = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return SectionProperties(area, (moment, moment), 2 * moment, (shear_area, shear_area), rim, radius)


def _corners(width: float, height: float) -> Array:
    return np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * [width / 2, height / 2]


def _rectangle(width: float, height: float) -> SectionProperties:
    area, (short, long) = width * height, sorted((width, height))
    torsion = long * short**3 * (1 / 3 - 0.21 * short / long * (1 - (short / long) ** 4 / 12))
    torsion_radius = torsion * (3 * long + 1.8 * short) / area**2
    moments, shear_areas = (area * width**2 / 12, area * height**2 / 12), (5 / 6 * area, 5 / 6 * area)
    return SectionProperties(area, moments, torsion, shear_areas, _corners(width, height), torsion_radius)


def _box(width: float, height: float, wall: float) -> SectionProperties:
    outer, hollow = _rectangle(width, height), _rectangle(width - 2 * wall, height - 2 * wall)
    enclosed, perimeter = (width - wall) * (height - wall), 2 * (width + height - 2 * wall)
    moments = outer.second_moments[0] - hollow.second_moments[0], outer.second_moments[1] - hollow.second_moments[1]
    torsion, shear_areas = 4 * enclosed**2 * wall / perimeter, (2 * wall * (width - wall), 2 * wall * (height - wall))
    torsion_radius = 2 * enclosed / perimeter
    return SectionProperties(
        outer.area - hollow.area, moments, torsion, shear_areas, outer.stress_points, torsion_radius
    )


def _i_section(width: float, height: float, web: float, flange: float) -> SectionProperties:
    between = height - 2 * flange
    moments = (2 * flange * width**3 + between * web**3) / 12, (width * height**3 - (width - web) * between**3) / 12
    area, torsion = 2 * width * flange + between * web, (2 * width * flange**3 + between * web**3) / 3
    shear_areas = 5 / 3 * width * flange, height * web
    return SectionProperties(area, moments, torsion, shear_areas, _corners(width, height), max(web, flange))
