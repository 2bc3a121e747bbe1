"""Which ribs of a layout have one section, and which stock bars fit there."""

from dataclasses import replace

import numpy as np

from ribvault.arrays import Indices
from ribvault.cad.geometry.graph import group_numbers
from ribvault.stiffeners.ribs.layout.images import image_pairs
from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.layout.spacing import Samples
from ribvault.stiffeners.ribs.model.context import RibContext
from ribvault.stiffeners.ribs.model.drawn import HIGHEST_IN_RADII
from ribvault.stiffeners.ribs.stock.bars import StockBar


def groups_of(context: RibContext, layout: Layout, by_family: bool) -> Indices:
    """Numbers the sets of ribs that have one section: a pattern's families, or else each rib with its images."""
    if by_family:
        keys = [rib.family if rib.family >= 0 else -1 - index for index, rib in enumerate(layout)]
        return np.unique(keys, return_inverse=True)[1]
    pairs = image_pairs(layout.paths, context.isometries, context.first_skin.element_size / 2)
    return group_numbers(
        len(layout), [(k, image) for k, image, _ in pairs if not (layout[k].drawn or layout[image].drawn)]
    )


def with_groups(layout: Layout, groups: Indices) -> Layout:
    """Returns the layout with each rib's group as its family, which is what `ScaleVariables` goes by."""
    return Layout(replace(rib, family=int(group)) for rib, group in zip(layout, groups))


def bars_that_fit(context: RibContext, layout: Layout, groups: Indices) -> list[list[StockBar]]:
    """Returns each group's bars that keep the gap to its neighbours, and fit into the skin's curvature."""
    profile, first = context.profile, context.meshes.first
    widest = max(profile.gap_of(bar.sizes) for bar in profile.stock)
    samples = Samples(layout.paths, min(first.skin.element_size, profile.gap) / 2)
    pairs, room, radii = samples.abreast(widest), np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, np.inf)
    distances = np.linalg.norm(np.diff(samples.points[pairs], axis=1), axis=-1)
    np.minimum.at(room, groups[samples.owner[pairs]], distances)
    np.minimum.at(radii, groups[samples.owner], first.radii[first.skin.locator.locate(samples.points).elements])
    narrowest = min(profile.stock, key=lambda bar: (bar.height, profile.gap_of(bar.sizes)))
    return [
        [
            bar
            for bar in profile.stock
            if profile.gap_of(bar.sizes) <= 1.001 * gap and bar.height <= HIGHEST_IN_RADII * radius
        ]
        or [narrowest]
        for gap, radius in zip(room, radii)
    ]
