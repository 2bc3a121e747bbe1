"""Every revision, by the name that the summary gives it. One that does not apply returns no ribs."""

from collections.abc import Callable
from functools import partial

from ribvault.stiffeners.ribs.layout.layout import Layout
from ribvault.stiffeners.ribs.sketch.revisions import adding, dropping
from ribvault.stiffeners.ribs.sketch.revisions.reading import Reading
from ribvault.stiffeners.ribs.sketch.revisions.respacing import respaced

REVISIONS: dict[str, Callable[[Reading], Layout]] = {
    "idle ribs dropped": partial(dropping.without_idle, least_need=0.8),
    "the idlest rib dropped": dropping.without_idlest,
    "idle ends cut back": partial(dropping.trimmed, least_need=0.8),
    "lightly used ends cut back": partial(dropping.trimmed, least_need=1.8),
    "more ribs": partial(respaced, rank=0, change=1),
    "fewer ribs": partial(respaced, rank=0, change=-1),
    "more cross ribs": partial(respaced, rank=1, change=1),
    "fewer cross ribs": partial(respaced, rank=1, change=-1),
    "bays parted along": partial(adding.with_bays_parted, lengthwise=True),
    "bays parted across": partial(adding.with_bays_parted, lengthwise=False),
    "diagonals added": adding.with_diagonals,
    "a long rib added": partial(adding.with_best_line, rank=0),
    "another long rib added": partial(adding.with_best_line, rank=1),
    "holes ringed": partial(adding.with_edge_ribs, around_holes=True),
    "free edges ribbed": partial(adding.with_edge_ribs, around_holes=False),
    "ribs run past holes": partial(adding.with_holes_framed, axes=(0,)),
    "cross ribs run past holes": partial(adding.with_holes_framed, axes=(1,)),
}
