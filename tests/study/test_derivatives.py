"""Every response of every kind of study inherits one test against central differences."""

import numpy as np
import pytest
import shapes
from studies import CARBON, RIBS, problem_of

from ribvault.fem.analysis.modes import EigenOptions
from ribvault.study.design.schedule import STAGES

STEEL = {"E": 200e9, "nu": 0.3, "density": 7850}
ROOF = {
    "mesh": {"divisions": [8, 8]},
    "material": STEEL,
    "supports": [{"at": {"y": 0}, "fix": "clamped"}],
    "shape": {"move": "xyz", "bounds": [-1, 1], "control_points": [5, 4]},
    "stiffeners": RIBS | {"radius": 5.0},
}
LOADS = {
    "point force and moment": {"at": {"point": [0, 20, 5]}, "force": [1, 2, 3], "moment": [3, 1, 2]},
    "total along a line": {"at": {"y": 20}, "force": [1, 2, 3], "moment": [1, 0, 2]},
    "total over a region": {"at": {"y": [10, 20]}, "force": [1, 2, 3]},
    "line force": {"at": {"x": 5}, "line_force": [1, 2, 3]},
    "area force": {"area_force": [1, 2, 3]},
    "plan force": {"plan_force": [1, 2, 3]},
    "pressure": {"at": {"x": [0, 5]}, "pressure": 2.0},
    "gravity": {"gravity": [0, 1, -9.8]},
}
STUDIES = {name: ([shapes.vault()], ROOF | {"loads": [load]}) for name, load in LOADS.items()} | {
    "several cases": ([shapes.vault()], ROOF | {"loads": [load | {"case": name} for name, load in LOADS.items()]}),
    "pole, seam and triangles": (
        [shapes.dome(5.0)],
        {"mesh": {"divisions": [12, 8]}, "shape": {"move": "normal", "bounds": [-1, 1]}, "stiffeners": RIBS},
    ),
    "two faces and regions": (
        [shapes.plate(), shapes.patch([[(x, 5, z) for z in (0, -3)] for x in (0, 10)])],
        {
            "material": STEEL,
            "regions": [
                {"at": {"face": 2}, "thickness": 0.1, "material": STEEL | {"E": 70e9}},
                {"at": {"x": [8, 10]}, "stiffeners": "always"},
            ],
            "supports": [{"at": {"x": 0}, "fix": "clamped"}],
            "loads": [LOADS["gravity"]],
            "shape": {"move": "xyz", "bounds": [-1, 1], "control_points": [4, 3, 2]},
            "stiffeners": RIBS,
        },
    ),
    "trims and an inner support": (
        [shapes.holed_plate()],
        {
            "supports": [{"at": {"x": 0}, "fix": "pinned"}, {"at": {"point": [8, 8, 0]}, "fix": "pinned"}],
            "shape": {"move": "z", "bounds": [-1, 1], "control_points": [5, 5]},
        },
    ),
}


ALL_LIMITS = {"stress": 1, "displacement": 1, "frequency": 1, "buckling": 1, "mass": 1, "probes": {"tip": 1}}
LIMITED = ROOF | {
    "loads": [
        LOADS["gravity"] | {"case": "dead"},
        LOADS["total along a line"] | {"case": "live", "force": [1e5, -3e5, 0]},
    ],
    "combinations": [
        {"name": "A", "factors": {"dead": 1.35, "live": 1.5}, "weight": 2},
        {"name": "B", "factors": {"live": -1}},
    ],
    "probes": [{"name": "tip", "at": {"point": [5, 20, 0]}}],
    "limits": ALL_LIMITS,
}
STUDIES |= {
    "every limit": ([shapes.vault()], LIMITED | {"optimize": {"combine": "worst"}}),
    "ribs on one side": (
        [shapes.vault()],
        LIMITED | {"stiffeners": RIBS | {"side": "top"}, "optimize": {"objective": "mass"}},
    ),
    "no core": ([shapes.vault()], LIMITED | {"shell": {"thickness": 0}, "optimize": {"objective": "buckling"}}),
    "laminates and sizes": (
        [shapes.vault()],
        LIMITED
        | {
            "laminates": [
                CARBON | {"plies": [0, "a", "-a", "b"], "variables": {"a": 30, "b": 10}, "direction": [0.2, 1, 0]},
                CARBON | {"at": {"y": [10, 15]}, "plies": ["c", 90], "variables": {"c": 5}, "direction": [0, 1, 0]},
            ],
            "sizing": {"bounds": [0.02, 0.1], "per": "element"},
            "limits": ALL_LIMITS | {"failure_index": 1},
        },
    ),
    "micro-voids": (
        [shapes.vault()],
        LIMITED | {"stiffeners": RIBS | {"model": "voids"}, "sizing": {"bounds": [0.02, 0.1]}},
    ),
    "repeated frequencies and six sectors": (
        [shapes.dome(5.0)],
        {
            "mesh": {"divisions": [12, 6]},
            "material": STEEL,
            "shape": {"bounds": [-1, 1], "control_points": [4, 4, 2]},
            "stiffeners": RIBS,
            "symmetry": {"rotation": 6},
            "analysis": {"frequencies": 30},
            "optimize": {"objective": "frequency"},
        },
    ),
}

HOT_STEEL = STEEL | {"expansion": 1.2e-5}
FAR_END, HOOK, FOOT = {"y": 20}, [0.5, 22, 3], [4.5, 19, -3]
PUSH = {"at": FAR_END, "force": [1e4, -3e5, 0]}
BUILT = LIMITED | {"mesh": {"divisions": [6, 4]}, "material": HOT_STEEL, "combinations": []}
BUILT_AS = {
    "water, snow and a remote force": {
        "loads": [
            {"hydrostatic": {"level": 3, "weight": 1e4}, "side": "outside", "snow": 1e3},
            {"at": {"y": [10, 20]}, "force": [1e4, -3e5, 0], "moment": [1e4, 0, 3e4], "through": HOOK},
        ]
    },
    "heat and settlement on skew springs": {
        "supports": [
            *ROOF["supports"],
            {
                "at": {"point": [-5, 20, 0]},
                "fix": ["x"],
                "axes": {"x": [1, 1, 1], "y": [0, 1, 0]},
                "stiffness": {"z": 1e6},
            },
        ],
        "loads": [
            {"at": {"y": [0, 10]}, "temperature": 30},
            {"at": {"point": [-5, 20, 0]}, "displacement": {"x": 0.01}},
            PUSH,
        ],
        "limits": ALL_LIMITS | {"tension": 1, "compression": 1},
    },
    "members, couplings and masses": {
        "supports": [*ROOF["supports"], {"at": {"point": FOOT}, "fix": "pinned"}],
        "couplings": [{"at": FAR_END | {"x": [-5, 0]}, "kind": "rigid", "point": HOOK}],
        "masses": [{"at": {"y": [15, 20]}, "mass": 2e4, "centre": [0, 18, 7], "inertia": [1e4, 2e4, 3e4]}],
        "beams": [
            {"at": {"x": 5}, "section": {"width": 0.1, "height": 0.3}, "offset": -0.1},
            {"start": {"point": [5, 20, 0]}, "end": FOOT, "section": {"diameter": 0.1}, "stress_limit": 1},
        ],
        "rods": [{"start": {"point": HOOK}, "end": {"point": [5, 10, 0]}, "section": {"area": 1e-3}}],
        "loads": [{"gravity": [0, 1, -9.8], "temperature": 5}, {"at": {"point": HOOK}, "force": [1e4, -3e5, 0]}],
    },
    "constant loads and a preload": {
        "couplings": [{"at": FAR_END, "kind": "distributing", "point": HOOK}],
        "loads": [{"pressure": 300, "constant": True}, {"at": {"point": HOOK}, "force": [1e3, -3e4, 0]}],
        "analysis": {"preload": "default"},
    },
    "constant loads, with the buckling factor as the objective": {
        "loads": [{"pressure": 300, "constant": True}, PUSH],
        "limits": {},
        "optimize": {"objective": "buckling"},
    },
    "inertia relief": {
        "supports": [],
        "regions": [{"at": {"y": 0}, "shape": "held"}],
        "masses": [{"at": FAR_END, "mass": 2e4, "centre": HOOK}],
        "loads": [PUSH, {"pressure": 100}],
        "analysis": {"inertia_relief": True},
    },
}
STUDIES |= {name: ([shapes.vault()], BUILT | tables) for name, tables in BUILT_AS.items()}
STEP = 5e-4  # a shorter one would leave more round-off than the fourth-order differences have error


@pytest.mark.parametrize("name", STUDIES)
def test_gradients_match_differences(name):
    faces, tables = STUDIES[name]
    problem, rng = problem_of(*faces, **tables), np.random.default_rng(1)
    lower, upper = problem.variables.bounds
    x = lower + (upper - lower) * rng.uniform(0.4, 0.6, len(lower))

    def responses(x):
        return problem.analyse(x, STAGES[1], eigen_options=EigenOptions(1e-9, 300)).soft

    at = responses(x)
    for _, part in problem.variables.blocks:
        direction = np.zeros(len(x))
        direction[part] = ((upper - lower) * rng.uniform(-0.5, 1, len(x)))[part]
        values = [responses(x + step * STEP * direction).values for step in (-2, -1, 1, 2)]
        differences = np.array([1, -8, 8, -1]) @ values / (12 * STEP)
        assert at.gradients @ direction / at.values == pytest.approx(differences / at.values, rel=1e-5, abs=1e-9)
