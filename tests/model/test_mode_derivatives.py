"""The shape derivatives of buckling factors and frequencies with arms, struts and planes of symmetry."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from modelling import STEEL, placed

from ribvault.fem.analysis.modes import EigenOptions
from ribvault.fem.blocks.masses import PointMasses
from ribvault.fem.structure import Sensitivity
from ribvault.study.formulation.responses import InverseBucklingFactor, Period

END, HOOK, FOOT = {"y": 4}, [0.2, 5, 1.5], [0.5, 4.5, -2]
CLAMP, PUSH = {"at": {"y": 0}, "fix": "clamped"}, [2e2, -3e3, -1e2]
ON_HOOK = {"at": {"point": HOOK}, "force": PUSH}
PRELOADED = {"buckling_modes": 3, "frequencies": 3, "preload": "default"}
PROP = {"start": {"point": HOOK}, "end": FOOT, "section": {"diameter": 0.012}}
PROPPED = {
    "supports": [CLAMP, {"at": {"point": FOOT}, "fix": "pinned"}],
    "couplings": [{"at": END, "kind": "distributing", "point": HOOK}],
}
STUDIES = {
    "remote force": {"loads": [{"at": END, "force": PUSH, "through": HOOK}]},
    "remote force on many nodes": {"mesh": {"divisions": [10, 10]}, "loads": [{"force": PUSH, "through": HOOK}]},
    "rigid coupling": {"couplings": [{"at": END, "kind": "rigid", "point": HOOK}], "loads": [ON_HOOK]},
    "hanging mass": {"masses": [{"at": END, "mass": 100, "centre": HOOK}], "loads": [{"gravity": [1, -9, -2]}]},
    "free, with an arm": {
        "supports": [],
        "masses": [{"at": {"y": 0}, "mass": 900, "centre": [0.3, -1, 0]}],
        "couplings": [{"at": END, "kind": "rigid", "point": HOOK}],
        "loads": [ON_HOOK],
        "analysis": {"buckling_modes": 3, "frequencies": 3, "inertia_relief": True},
    },
    "strut under a constant load": PROPPED
    | {
        "rods": [PROP],
        "loads": [ON_HOOK | {"force": [0, 0, -90]}, ON_HOOK | {"force": [0, 0, -40], "constant": True}],
    },
    "parts as a deck gives them": PROPPED
    | {
        "beams": [PROP | {"offset": 0.1}],
        "supports": [CLAMP, {"at": {"point": FOOT}, "fix": "clamped"}],
        "masses": [{"at": {"point": HOOK}, "mass": 30}],
        "loads": [{"gravity": [0.1, -0.9, -0.3], "temperature": 0.1}],
    },
    "two planes of symmetry": {
        "supports": [{"at": {"y": y}, "fix": "symmetry"} for y in (0, 4)] + [{"at": {"z": 0}, "fix": ["x", "z"]}],
        "loads": [{"pressure": 100, "constant": True}, {"at": {"y": [0, 2]}, "pressure": 200}],
    },
}


def as_from_a_deck(part):
    return replace(part, offset=np.array([0.3, 0.5, 0.2])) if isinstance(part, PointMasses) else part


@pytest.mark.parametrize("name", STUDIES)
def test_derivatives_match_differences(name):
    common = {"mesh": {"divisions": [6, 3]}, "material": STEEL, "shell": {"thickness": 0.01}, "supports": [CLAMP]}
    model, rng = (
        placed(shapes.vault(1.0, 4.0), **common | {"analysis": PRELOADED} | STUDIES[name]),
        np.random.default_rng(0),
    )
    if "deck" in name:
        model.conditions = replace(model.conditions, blocks=tuple(map(as_from_a_deck, model.conditions.blocks)))
        model.start_structure, model._solvers = model.structure(model.wall, model.mesh.nodes), {}
    direction = rng.normal(size=model.mesh.nodes.shape)

    def solved(step):
        structure = model.structure(model.wall, model.mesh.nodes + step * direction)
        return model.solve(structure, None, EigenOptions(1e-9, 300))

    at, ahead, behind = map(solved, (0, 1e-6, -1e-6))
    for response in (InverseBucklingFactor(), Period()):
        into, weights = Sensitivity(at.solved.structure), 1 / response.values(at)
        response.add_derivative(at, into, weights)
        difference = np.sum(weights * (response.values(ahead) - response.values(behind))) / 2e-6
        assert np.sum(into.total_for_nodes()[: len(direction)] * direction) == pytest.approx(difference, rel=2e-4)
