"""Applies the study's regions to the elements and nodes."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.study.config.condition_tables import LOAD_KINDS
from ribvault.study.config.materials import Material
from ribvault.study.config.schema import Study
from ribvault.study.errors import SettingError
from ribvault.study.model.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Regions:
    """Each array but `held` has one entry per element. A later region overrides an earlier one."""

    materials: list[Material]
    material: Indices  # index into `materials`
    thickness: Array
    laminate: Indices  # index into the study's, or -1
    always: Mask  # padded
    never: Mask
    held: Mask  # nodes that keep their place

    @property
    def free(self) -> Mask:
        return ~(self.always | self.never)


def place_regions(study: Study, geometry: Geometry) -> Regions:
    """Returns the geometry's own wall or the study's, overridden by each laminate and then by each region."""
    grid, given, count = geometry.grid, geometry.given, len(geometry.mesh.elements)
    if given:
        materials, material, thickness = list(given.materials), given.material.copy(), given.thickness.copy()
    else:
        materials, material = [study.material], np.zeros(count, dtype=int)
        thickness = np.full(count, study.shell.thickness) if study.shell else geometry.thicknesses()
    regions = Regions(
        materials,
        material,
        thickness,
        laminate=np.full(count, -1),
        always=np.zeros(count, dtype=bool),
        never=np.zeros(count, dtype=bool),
        held=np.zeros(grid.node_count, dtype=bool),
    )
    for index, laminate in enumerate(study.laminates):
        elements = geometry.select(laminate.at, f"laminates.{index}.at").elements
        regions.laminate[elements], regions.thickness[elements] = index, laminate.thickness
    for index, region in enumerate(study.regions):
        where = geometry.select(region.at, f"regions.{index}.at")
        if where.kind != "region" and (keys := region.given("thickness", "material", "stiffeners")):
            raise SettingError(
                f"regions.{index}.{keys[0]}",
                f"this needs a region, but `at` selects a {where.kind}. Give faces or ranges.",
            )
        if region.thickness is not None:
            regions.thickness[where.elements] = region.thickness
        if region.material:
            regions.laminate[where.elements] = -1
            regions.material[where.with_ribs] = len(regions.materials)
            regions.materials.append(region.material)
        if region.stiffeners:
            regions.always[where.elements] = region.stiffeners == "always"
            regions.never[where.elements] = region.stiffeners == "never"
        if region.shape:
            regions.held[where.nodes] = region.shape == "held"
    _keep_what_is_loaded(study, geometry, regions)
    return regions


def _keep_what_is_loaded(study: Study, geometry: Geometry, regions: Regions) -> None:
    """A hole can carry no load, part or probe. Only weight and temperature go with the material."""
    holed, grid = regions.thickness == 0, geometry.grid
    places = {key: place for key, place in study.condition_selectors() if not key.startswith("supports")}
    for index, load in enumerate(study.loads):
        if set(load.given(*LOAD_KINDS)) <= {"gravity", "temperature"}:
            places.pop(f"loads.{index}.at", None)
    for key, place in places.items() if holed.any() else ():
        where = geometry.select(place, key)
        kept = np.isin(grid.elements, where.nodes).any(axis=1) & ~regions.never
        kept = np.isin(np.arange(len(holed)), where.elements) if where.kind == "region" else kept
        if not kept.any() or np.any(kept & holed & regions.never):
            raise SettingError(key, "this lies in a hole, where there is no core and never a pad. Move it.")
        regions.always[kept & holed] = True
        if not regions.free.any():
            raise SettingError(
                key,
                "a hole carries no load, so this leaves no room for one. Load less of the shell, or give it a core.",
            )
