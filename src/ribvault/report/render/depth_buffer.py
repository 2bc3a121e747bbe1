"""Finds which triangle each pixel shows. Sorting whole triangles by depth would fail on thin walls and ribs."""

import numpy as np

from ribvault.arrays import Array, Indices

_DEPTH_STEPS = 2**30  # a pixel's key is its depth in so many steps, then the triangle's number in 32 bits
_BATCH = 2_000_000  # pixels at a time, which bounds the memory


def rasterise(corners: Array, width: int, height: int) -> tuple[Indices, Array]:
    """Returns the nearest triangle at each pixel, or -1, and its depth there; both (height, width).

    `corners` is (triangles, 3, 3), in pixels: across, down, and towards the viewer. They must lie within the picture.
    """
    keys = np.full(width * height, -1, dtype=np.int64)
    farthest = corners[..., 2].min(initial=0.0)
    step = (corners[..., 2].max(initial=1.0) - farthest) / _DEPTH_STEPS
    triangle, row, left, right = _spans(corners)
    first = np.ceil(left[:, 0] - 0.5).astype(np.int64)
    counts = np.ceil(right[:, 0] - 0.5).astype(np.int64) - first
    slope = (right[:, 1] - left[:, 1]) / np.maximum(right[:, 0] - left[:, 0], 1e-9) / step
    depth = (left[:, 1] - farthest) / step + slope * (first + 0.5 - left[:, 0])
    for batch in np.array_split(np.arange(len(counts)), 1 + counts.sum() // _BATCH):
        span, along = _owners_and_places(counts[batch])
        span = batch[span]
        depths = np.maximum(depth[span] + slope[span] * along, 0).astype(np.int64)
        np.maximum.at(keys, (row * width + first)[span] + along, (depths << 32) | triangle[span])
    rows = keys.reshape(height, width)
    return np.where(rows < 0, -1, rows & 0xFFFFFFFF), farthest + step * (rows >> 32)


def _spans(corners: Array) -> tuple[Indices, Indices, Array, Array]:
    """Returns where pixel rows cross triangles: the triangle, the row, and (across, depth) at both ends."""
    order = np.argsort(corners[..., 1], axis=1)
    top, middle, bottom = np.take_along_axis(corners, order[..., None], axis=1).transpose(1, 0, 2)
    first = np.ceil(top[:, 1] - 0.5).astype(np.int64)
    triangle, along = _owners_and_places(np.ceil(bottom[:, 1] - 0.5).astype(np.int64) - first)
    row = first[triangle] + along
    top, middle, bottom = top[triangle], middle[triangle], bottom[triangle]

    def crossing(start: Array, end: Array) -> Array:
        share = (row + 0.5 - start[:, 1]) / np.maximum(end[:, 1] - start[:, 1], 1e-12)
        return start[:, ::2] + share[:, None] * (end[:, ::2] - start[:, ::2])

    upper = (row + 0.5 < middle[:, 1])[:, None]
    long_side = crossing(top, bottom)
    short_side = crossing(np.where(upper, top, middle), np.where(upper, middle, bottom))
    long_is_left = long_side[:, :1] < short_side[:, :1]
    return triangle, row, np.where(long_is_left, long_side, short_side), np.where(long_is_left, short_side, long_side)


def _owners_and_places(counts: Indices) -> tuple[Indices, Indices]:
    """Numbers groups of these sizes. (2, 0, 3) gives the owners (0, 0, 2, 2, 2) and the places (0, 1, 0, 1, 2)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
