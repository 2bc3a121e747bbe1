"""Maps a table of pressures onto the mesh, by a weighted linear fit to the nearest points.

Where the nearest points do not surround a place, as between the sections of a wing, they are joined by the nearest
of ever thinner samples of the table, which reach further.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations

import numpy as np
from scipy.spatial import KDTree

from ribvault.arrays import Array, Indices, Mask, bounding_box, box_diagonal
from ribvault.cad.messages import place_of
from ribvault.cad.units import MILLIMETRES
from ribvault.fem.elements.facet import axes
from ribvault.fem.pressure_loads import load_points
from ribvault.fem.structure import Structure
from ribvault.study.config.schema import Study
from ribvault.study.errors import SettingError
from ribvault.study.model.pressure.table import PressureTable, TableError, read_pressures
from ribvault.study.model.pressure.units import pascals_in, pascals_of_study, suits_modulus

_NEIGHBOURS = 12
_BATCH = 10_000  # places that are fitted at one time
_LEAST_COVERAGE = 0.02
# As shares of the model's size:
_STAND_OFF = 0.02  # how far the table's surface may lie off the mid-surface
_MARGIN = 0.01  # how far a dense table reaches past its last points
_WIDEST_GAP = 0.3  # the farthest that a place may be from every point
_SAMPLE_CELLS = 2.0 ** np.arange(-8, -1)  # of the thinner samples
_SAME_BOX = 0.15  # how near to the model's corners a table in another unit must come, to be taken for one
# A point counts as this many times further away for each length that it lies off the plane of the nearest ones, so
# that the two skins of a thin wing keep their own pressures.
_OFF_PLANE = 10.0


@dataclass(frozen=True, eq=False)
class MappedPressures:
    values: Array  # (elements, 4) at the load points; zero where the table does not reach
    coverage: float  # as a share of the area
    notes: list[str]


class _Cloud:
    """Holds the table's points, and ever thinner samples of them."""

    def __init__(self, points: Array, pressures: Array) -> None:
        self.points, self.pressures = points, pressures
        self._trees = {0.0: (np.arange(len(points)), KDTree(points, balanced_tree=False))}

    def nearest(self, places: Array, cell: float = 0.0) -> Indices:
        """Returns (places, neighbours), the nearest first, in a sample with one point from each cube of this size."""
        if cell not in self._trees:
            finer = self._trees[max(size for size in self._trees if size < cell)][0]
            cubes = np.floor((self.points[finer] - self.points.min(axis=0)) / cell).astype(np.int64)
            kept = finer[np.unique(cubes @ np.array([1, 2**21, 2**42]), return_index=True)[1]]
            self._trees[cell] = kept, KDTree(self.points[kept], balanced_tree=False)
        kept, tree = self._trees[cell]
        return kept[tree.query(places, k=list(range(1, min(_NEIGHBOURS, len(kept)) + 1)))[1]]

    def spacing(self, points: Indices) -> Array:
        """Returns the distance from each of these points to its fourth nearest neighbour."""
        fourth = self.nearest(self.points[points])[:, :5][:, -1]
        return np.linalg.norm(self.points[fourth] - self.points[points], axis=1)


def _linear_fit(offsets: Array, pressures: Array) -> Array:
    """Fits a pressure at each place, from its neighbours' and their offsets along two tangents and the normal."""
    heights, radius = np.abs(offsets[..., 2]), np.linalg.norm(offsets, axis=-1).max(axis=1, keepdims=True)
    off_plane = _OFF_PLANE * (heights - heights.min(axis=1, keepdims=True))
    scaled = offsets[..., :2] / np.maximum(radius, 1e-300)[..., None]
    weights = (1e-6 + np.sum(scaled**2, axis=-1) + (off_plane / np.maximum(radius, 1e-300)) ** 2) ** -2
    weights /= weights.sum(axis=1, keepdims=True)

    mean, centre = np.sum(weights * pressures, axis=1), np.einsum("pk,pki->pi", weights, scaled)
    arms = scaled - centre[:, None]
    spread = np.einsum("pk,pki,pkj->pij", weights, arms, arms)
    # Across a row of points the slope is unknown. This term takes it for zero.
    spread += (1e-4 * np.trace(spread, axis1=1, axis2=2) + 1e-16)[:, None, None] * np.eye(2)
    moments = np.einsum("pk,pki->pi", weights * (pressures - mean[:, None]), arms)
    values = mean - np.sum(np.linalg.solve(spread, moments[..., None])[..., 0] * centre, axis=1)
    return np.clip(values, pressures.min(axis=1), pressures.max(axis=1))


def _surround(offsets: Array, counted: Mask) -> Mask:
    """Tells whether the counted offsets, seen along the normal, leave no gap as wide as half a turn."""
    angles = np.arctan2(offsets[..., 1], offsets[..., 0])
    angles = np.sort(np.where(counted, angles, angles[:, :1]), axis=1)
    return np.diff(angles, axis=1, append=angles[:, :1] + 2 * np.pi).max(axis=1) < np.pi


@lru_cache(maxsize=4)
def _table_and_cloud(content: bytes, unit: str) -> tuple[PressureTable, _Cloud]:
    """The result is cached, since a run places its loads on several meshes."""
    table = read_pressures(content)
    scale = table.millimetres / MILLIMETRES[unit] if table.millimetres else 1.0
    return table, _Cloud(table.points * scale, table.pressures)


def _interpolated(cloud: _Cloud, places: Array, frames: Array, size: float) -> Array:
    """Returns the pressures, or NaN where the table has none. `frames` has two tangents and the normal a place."""
    values, pending, found = np.full(len(places), np.nan), np.arange(len(places)), cloud.nearest(places)
    for cell in (0.0, *(size * _SAMPLE_CELLS)):
        if cell:
            found = np.hstack([found, cloud.nearest(places[pending], cell)])
        offsets = (cloud.points[found] - places[pending, None]) @ frames[pending].swapaxes(1, 2)
        along = np.linalg.norm(offsets[..., :2], axis=-1)
        on_surface = np.abs(offsets[..., 2]) <= _STAND_OFF * size + along / 2
        within_reach = on_surface[:, 0] & (along[:, 0] <= _WIDEST_GAP * size)
        taken = surrounded = within_reach & _surround(offsets, on_surface)
        if not cell:  # past the table's last points, the nearest ones hold for a little way
            taken = surrounded | within_reach & (
                along[:, 0] <= np.maximum(0.75 * cloud.spacing(found[:, 0]), _MARGIN * size)
            )
        values[pending[taken]] = _linear_fit(offsets[taken], cloud.pressures[found[taken]])
        pending, found = pending[within_reach & ~surrounded], found[within_reach & ~surrounded]
        if not len(pending):
            break
    return values


def _other_unit(table_box: Array, model_boxes: list[Array], unit: str) -> str | None:
    """Returns advice, if the table would fit the model in another unit, and does not as it stands."""

    def misfit(scale: float) -> float:
        return min(np.abs(scale * table_box - box).max() / np.ptp(box, axis=0).max() for box in model_boxes)

    pairs = sorted(permutations(MILLIMETRES, 2), key=lambda pair: pair[1] != unit)
    theirs, ours = min(pairs, key=lambda pair: round(misfit(MILLIMETRES[pair[0]] / MILLIMETRES[pair[1]]), 9))
    if misfit(1.0) <= 3 * _SAME_BOX or misfit(scale := MILLIMETRES[theirs] / MILLIMETRES[ours]) > _SAME_BOX:
        return None
    if ours != unit:
        return f"It would fit if its coordinates were {scale:.4g} times as large; check geometry.unit"
    return f"It would fit if it were in {theirs}. Convert it, or say so in its header, as in `x [{theirs}]`"


def _to_study_unit(stated: str | None, study: Study, key: str, file_name: str) -> tuple[float, list[str]]:
    """Returns the factor on the table's pressures, and a warning if the study's unit had to be inferred."""
    if not (pascals := pascals_in(stated or "")):
        return 1.0, []
    if study.units.force:
        return pascals / pascals_of_study(study.geometry.unit, study.units.force), []
    cause = f"{file_name} gives its pressures in {stated}, and the study names no unit of force"
    if not suits_modulus(pascals, study.geometry.unit, study.material.E):
        raise SettingError(key, f'{cause}, so they cannot be converted. Add one, such as units.force = "N".')
    return 1.0, [f"{key}: {cause}. To judge by E, it is in {stated} too. Set units.force to make sure."]


def mapped_pressures(
    study: Study, shell: Structure, elements: Indices, unit: str, key: str, file_name: str
) -> MappedPressures:
    """Maps the table onto the start shape. The pressures then stay with their points of the wall."""
    try:
        table, cloud = _table_and_cloud(study.attachments[key], unit)
    except TableError as error:
        raise SettingError(key, f"{file_name}: {error}.") from error
    boxes = [bounding_box(shell.corners[elements]), bounding_box(shell.nodes)]
    frames = np.repeat(axes(shell.grid, shell.corners)[elements], 4, axis=0)
    size = box_diagonal(boxes[1])
    places = load_points(shell, elements).reshape(-1, 3)
    batches = np.array_split(np.arange(len(places)), len(places) // _BATCH + 1)
    values = np.concatenate([_interpolated(cloud, places[batch], frames[batch], size) for batch in batches])
    coverage = float(np.average(~np.isnan(values), weights=shell.tributaries[elements, :, 0].ravel()))

    table_box = bounding_box(cloud.points)
    if (advice := _other_unit(table_box, boxes, unit)) or coverage < _LEAST_COVERAGE:
        raise SettingError(
            key,
            f"{file_name} misses the shell. It reaches from {place_of(table_box[0])} to {place_of(table_box[1])}, and "
            f"the selected surface from {place_of(boxes[0][0])} to {place_of(boxes[0][1])} {unit}. "
            f"{advice or 'Check its unit, its origin and its axes'}.",
        )
    factor, notes = _to_study_unit(table.pressure_unit, study, key, file_name)
    return MappedPressures(factor * np.nan_to_num(values).reshape(-1, 4), coverage, notes)
