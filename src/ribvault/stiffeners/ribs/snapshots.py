"""The layouts of a run's stages, as meshes to draw. They take no analysis, and no cutting of the skin's mesh."""

from dataclasses import dataclass

import numpy as np

from ribvault.arrays import Array, Indices, Mask
from ribvault.cad.geometry.vectors import unit_vectors
from ribvault.stiffeners.ribs.layout.rib import Rib
from ribvault.stiffeners.ribs.layout.skin import facet_normals
from ribvault.stiffeners.ribs.model.context import Site
from ribvault.stiffeners.ribs.search.state import from_memory, milestones
from ribvault.stiffeners.ribs.stiffening import reached
from ribvault.study.stepping.progress import Phase, Progress


@dataclass(frozen=True, eq=False)
class Snapshot:
    title: str
    iteration: int
    nodes: Array  # (nodes, 3)
    elements: Indices  # (elements, 4); a triangle repeats its first corner
    is_rib: Mask  # (elements,)


def snapshots(site: Site, progress: Progress) -> list[Snapshot]:
    """Each layout that was the best for a while, and last the newest sizes."""
    stages = [(c.title, c.iteration, c) for c in milestones(from_memory(progress.recalled("trials")))]
    if progress.phase != Phase.LAYOUTS and (last := reached(progress)):
        stages.append(("sized on the study's mesh", progress.iteration, last))
    return [Snapshot(title, iteration, *_drawn(site, c.ribs, c.design)) for title, iteration, c in stages]


def _drawn(site: Site, ribs: list[Rib], design: Array) -> tuple[Array, Indices, Mask]:
    skin, nodes = site.own.skin, [site.skin.nodes(design)]
    corners, elements = nodes[0][skin.mesh.elements], [skin.mesh.elements]
    # The true normals, turned as far as the shape has turned the facets.
    normals = unit_vectors(skin.normals + (facet_normals(corners) - facet_normals(skin.corners))[:, None])
    for rib in ribs:
        arcs = np.union1d(rib.path.stations(skin.span / 30), rib.stations * rib.path.length)
        located = skin.locator.locate(rib.path.at(arcs))
        roots, upward = located.of(corners), unit_vectors(located.of(normals))
        sideways = unit_vectors(np.cross(upward, np.gradient(roots, axis=0))) * rib.flange_width
        for side in site.profile.sides:
            tips = roots + side * rib.height_at(arcs / rib.path.length)[:, None] * upward
            for plate in range(len(rib.section.plates)):
                first = sum(map(len, nodes)) + np.arange(len(arcs) - 1)
                elements.append(np.c_[first, first + 1, first + len(arcs) + 1, first + len(arcs)])
                edges = rib.section.mid_line(plate)
                nodes += [roots + rise * (tips - roots) + side * offset * sideways for offset, rise in edges]
    stacked = np.vstack(elements)
    return np.vstack(nodes), stacked, np.arange(len(stacked)) >= len(skin.mesh.elements)
