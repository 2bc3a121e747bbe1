"""Lays the skin flat for a drawing: in plan if it is shallow, unrolled if it is like a cylinder, or else in views."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices
from ribvault.cad.geometry.graph import group_numbers
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.cad.messages import place_of
from ribvault.stiffeners.ribs.layout.skin import Skin, facet_normals

_SHALLOW = np.cos(np.radians(15))  # between any normal and the mean
_ALONG_AXIS = np.sin(np.radians(20))  # the most that a normal leans towards the axis of an unrolled skin
_EDGE_ON = -0.02  # the cosine at which a skin turns away from the viewer
_NEAR_AXIS = np.cos(np.radians(5))
_SECTORS = 72


@dataclass(frozen=True, eq=False)
class SkinView(ABC):
    title: str
    elements: Indices

    @abstractmethod
    def flat(self, points: Array) -> Array:
        """Maps groups of neighbouring points (groups, points, 3) to the drawing."""


@dataclass(frozen=True, eq=False)
class Projection(SkinView):
    axes: Array  # (2, 3)

    def flat(self, points: Array) -> Array:
        return points @ self.axes.T


@dataclass(frozen=True, eq=False)
class Development(SkinView):
    centre: Array
    axes: Array  # (3, 3): opposite the seam, across, and along the axis
    angles: Array
    girths: Array

    def flat(self, points: Array) -> Array:
        local = (points - self.centre) @ self.axes.T
        around = local[..., 0] + 1j * local[..., 1]
        middle = around.mean(axis=1, keepdims=True)  # so that no group is torn at the seam
        angles = np.angle(middle) + np.angle(around / middle)
        return np.stack([np.interp(angles, self.angles, self.girths), local[..., 2]], axis=-1)


def views_of(skin: Skin, nodes: Array, carriers: Indices, side: int) -> list[SkinView]:
    """Returns views of the smooth panels that hold some elements, as seen from one side."""
    corners = nodes[skin.mesh.elements]
    normals, panel = side * facet_normals(corners), group_numbers(len(corners), skin.smooth_pairs // 4)
    views: list[SkinView] = []
    for number in np.unique(panel[carriers]):
        own = np.flatnonzero(panel == number)
        mean = _snapped(unit_vectors(skin.areas[own] @ normals[own]))
        facing = float((normals[own] @ mean).min())
        if facing < _SHALLOW and (unrolled := _unrolled(own, corners[own], normals[own])):
            views.append(unrolled)
        elif mean.any() and facing > _EDGE_ON:
            views.append(_projection(own, mean))
        else:
            directions = np.vstack([np.eye(3), -np.eye(3)])
            nearest = np.argmax(normals[own] @ directions.T, axis=1)
            views += [_projection(own[nearest == k], directions[k]) for k in np.unique(nearest)]
    return [view for view in views if np.isin(view.elements, carriers).any()]


def _snapped(direction: Array) -> Array:
    is_near = np.abs(direction) > _NEAR_AXIS
    return np.sign(direction) * is_near if is_near.any() else direction


def _named(direction: Array) -> str:
    axis = int(np.argmax(np.abs(direction)))
    return "+-"[int(direction[axis] < 0)] + "xyz"[axis] if abs(direction[axis]) > 1 - 1e-9 else place_of(direction, 3)


def _projection(elements: Indices, towards_viewer: Array) -> Projection:
    right = np.eye(3)[0] if abs(towards_viewer[2]) > _NEAR_AXIS else np.cross(np.eye(3)[2], towards_viewer)
    right = unit_vectors(right - (right @ towards_viewer) * towards_viewer)
    up = np.cross(towards_viewer, right)
    title = f"Seen from {_named(towards_viewer)}, with {_named(right)} to the right and {_named(up)} up"
    return Projection(title, elements, np.array([right, up]))


def _unrolled(elements: Indices, corners: Array, normals: Array) -> Development | None:
    """Returns None unless the panel runs round an axis, and faces it or faces away from it everywhere."""
    axis = _snapped(np.linalg.svd(normals, full_matrices=False)[2][-1])
    if np.abs(normals @ axis).max() > _ALONG_AXIS:
        return None
    axis *= np.sign(axis[np.argmax(np.abs(axis))])
    centres, tangents = corners.mean(axis=1), np.cross(axis, normals)
    centre = np.linalg.lstsq(tangents, np.sum(tangents * centres, axis=1), rcond=None)[0]
    radial = centres - centre - np.outer((centres - centre) @ axis, axis)
    outwards = np.sum(unit_vectors(radial) * normals, axis=1)
    if np.abs(outwards).min() < 0.1 or np.ptp(np.sign(outwards)):
        return None
    middle = unit_vectors(radial).mean(axis=0)
    is_closed = np.linalg.norm(middle) < 0.1
    nearest = np.eye(3)[np.argmin(np.abs(axis))]
    middle = _snapped(unit_vectors((nearest @ axis) * axis - nearest if is_closed else middle))
    middle = unit_vectors(middle - (middle @ axis) * axis)
    axes = np.array([middle, np.sign(outwards[0]) * np.cross(axis, middle), axis])

    # Each element tells how fast the girth grows with the angle where it lies.
    local = (corners - centre) @ axes[:2].T @ [1, 1j]
    angles = np.linspace(-1.5 * np.pi, 1.5 * np.pi, 3 * _SECTORS + 1)
    rates = np.interp(
        angles, np.angle(local.mean(axis=1)), np.abs(local).mean(axis=1) / np.abs(outwards), period=2 * np.pi
    )
    girths = np.r_[0.0, np.cumsum(np.diff(angles) * (rates[:-1] + rates[1:]) / 2)]
    where = (
        f"from {'outside' if outwards[0] > 0 else 'inside'}, with {_named(axis)} up and {_named(middle)} in the middle"
    )
    return Development(f"Unrolled, {where}", elements, centre, axes, angles, girths - np.interp(0.0, angles, girths))
