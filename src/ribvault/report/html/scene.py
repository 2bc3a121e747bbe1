"""The data of the 3D view, kept within a budget of bytes."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ribvault.arrays import Array, box_diagonal
from ribvault.report.html.packing import pack
from ribvault.report.render import palette
from ribvault.report.render.camera import Camera
from ribvault.report.render.design_views import iteration_view
from ribvault.report.render.display_mesh import MOST_FACETS, DisplayMesh, free_sides
from ribvault.report.render.glyphs import Symbols
from ribvault.report.render.views import View
from ribvault.running.storage import checkpoint
from ribvault.study.formulation.problem import Problem

# With plotly's 4.8 MB, the meshes and the stills, these keep a page under 15 MB.
_VIEW_BYTES, _FRAME_BYTES, _LOAD_BYTES = 2_800_000, 2_800_000, 200_000
_MOST_FRAMES = 65
# Steps in a range: for thin bodies, for a mid-surface, for results, and for pad densities.
_FINEST, _FINE, _FAIR, _ROUGH = 2**18, 2**16, 2**12, 2**6

Json = dict[str, Any]


def _within(budget: int, items: Iterable[Any]) -> list[Any]:
    """Returns the first items that fit, and one at least. The rest are never made."""
    kept: list[Any] = []
    for item in items:
        budget -= len(json.dumps(item))
        if kept and budget < 0:
            break
        kept.append(item)
    return kept


def _ends_first(count: int) -> list[int]:
    """Orders the iterations so that any first few are evenly spread."""
    order = list(dict.fromkeys([count, 1]))
    while len(order) < min(count, _MOST_FRAMES):
        order += [(low + high) // 2 for low, high in pairwise(sorted(order)) if high - low > 1]
    return order[:_MOST_FRAMES]


class Scene:
    """Views that have a mesh in common refer to one copy of it."""

    def __init__(self, start: View, camera: Camera) -> None:
        self._start, self._camera = start, camera
        self._meshes: dict[DisplayMesh, Json] = {}
        self.views: list[Json] = []
        self.frames: list[Json] = []
        self.notes = ["The 3D view's values are rounded to 1/4,096 of their range, and pad densities to 1/64."]
        self._mesh_number(start)

    def add_views(self, ranked: list[tuple[View, int]]) -> None:
        """Adds the views. Where not all fit, those with the lowest ranks stay."""
        views, ranks = zip(*ranked)
        order = np.argsort(ranks, kind="stable").tolist()
        packed = dict(zip(order, _within(_VIEW_BYTES, self._deduplicated(views[index] for index in order))))
        self.views = [packed[index] for index in sorted(packed)]
        if missing := len(views) - len(packed):
            self.notes.append(f"For size, {missing} views of milder cases and higher modes are left out.")

    def add_frames(self, problem: Problem, history: dict[str, Array], path: Path) -> None:
        count = len(history["iteration"])
        with checkpoint.reading(path) as file:

            def frame(iteration: int) -> Json:
                view = iteration_view(problem, self._start, history, iteration, checkpoint.read_design(file, iteration))
                return self._packed(view) | {"iteration": iteration}

            frames = _within(_FRAME_BYTES, map(frame, _ends_first(count)))
        self.frames = sorted(frames, key=lambda frame: frame["iteration"])
        if len(frames) < count:
            self.notes.append(f"The slider has {len(frames)} of the {count:,} iterations.")

    def add_stages(self, stages: list[tuple[int, View]]) -> None:
        """Puts views with meshes of their own on the slider, each with its iteration."""
        self.frames = [self._packed(view) | {"iteration": iteration, "isStage": True} for iteration, view in stages]

    def _deduplicated(self, views: Iterable[View]) -> Iterator[Json]:
        """Replaces an array that an earlier view holds by that view's number."""
        owners: dict[str, int] = {}
        for number, view in enumerate(views):
            packed = self._packed(view) | {"number": number}
            for part in ("shift", "present", "displacements"):
                if packed[part] and (owner := owners.setdefault(part + json.dumps(packed[part]), number)) != number:
                    packed[part] = {"sharedWith": owner}
            yield packed

    def _packed(self, view: View) -> Json:
        mesh, displacements = view.mesh, view.displacements
        return {
            "title": view.title,
            "mesh": self._mesh_number(view),
            "quantity": view.quantity,
            "scale": asdict(view.scale),
            "loadCase": view.case,
            "marks": _symbols(mesh, view.marks),
            "isMode": view.is_mode,
            "shift": None if view.nodes is mesh.nodes else pack((view.nodes - mesh.nodes)[mesh.kept_nodes], _FAIR),
            "present": None if view.present.all() else pack(view.present[mesh.kept_elements]),
            "values": pack(view.facet_values(), _ROUGH if view.shows_layout else _FAIR),
            "displacements": None if displacements is None else pack(displacements[mesh.kept_nodes], _FAIR),
        }

    def _mesh_number(self, view: View) -> int:
        mesh, overlay = view.mesh, view.overlay
        if mesh not in self._meshes:
            loads = _within(_LOAD_BYTES, (_symbols(mesh, groups) for groups in overlay.loads))
            self._meshes[mesh] = {
                "vertices": pack(mesh.nodes[mesh.kept_nodes], _FINEST if mesh.is_solid else _FINE),
                "facets": pack(mesh.facets[:, :3] if mesh.is_solid else mesh.facets),
                "isSolid": mesh.is_solid,
                "supports": _symbols(mesh, overlay.supports),
                "loads": loads,
            }
            if mesh.is_coarser:
                self._note(f"The pictures merge the mesh into at most {MOST_FACETS:,} facets, and keep its peaks.")
            if len(loads) < len(overlay.loads):
                self._note("Loads are drawn for the first cases only.")
        return list(self._meshes).index(mesh)

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def data(self) -> Json:
        start = self._start.mesh
        edges = np.unique(start.vertex_of[free_sides(start.elements)], axis=0)
        used = {0, *(view["mesh"] for view in (*self.views, *self.frames))}
        return {
            "meshes": [mesh if number in used else None for number, mesh in enumerate(self._meshes.values())],
            "edges": pack(edges) if len(edges) else None,  # of the first mesh, which is the start's
            "size": box_diagonal(start.nodes),
            "eye": self._camera.axes[2].tolist(),
            "offScale": palette.OFF_SCALE,
            "views": self.views,
            "frames": self.frames,
        }


def _symbols(mesh: DisplayMesh, groups: Sequence[Symbols]) -> list[Json]:
    """Packs the symbols. Each end is tied to the nearest vertex, and moves with it."""

    def tied(points: Array, stays: bool) -> Json:
        if stays:
            return {"vertices": None, "offsets": pack(points, _FINE)}
        vertices = mesh.vertex_of[mesh.nearest_nodes(points)]
        return {"vertices": pack(vertices), "offsets": pack(points - mesh.nodes[mesh.kept_nodes[vertices]], _FAIR)}

    return [
        {
            "kind": group.kind,
            "label": f"{group.sign} {group.label}",
            "colour": group.colour,
            "points": tied(group.points, group.stays),
            "tails": tied(group.ends[1], group.stays) if group.kind == "line" else None,
            "shafts": pack(group.points - group.ends[1], _FAIR) if group.kind == "arrow" else None,
        }
        for group in groups
    ]
