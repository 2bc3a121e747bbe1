"""The CPU time and the memory that it takes to read a million pressures and map them onto 2,500 elements."""

import io
import resource
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests" / "support"))

import shapes
from modelling import placed

POINTS = 10**6


def table() -> bytes:
    """On the vault's surface, with semicolons and decimal commas."""
    angles, y = np.random.default_rng(0).uniform(0, [np.pi, 20], (POINTS, 2)).T
    rows, text = (
        np.column_stack([5 * np.cos(angles), y, 5 * np.sin(angles), 100 * np.cos(2 * angles) + y]),
        io.BytesIO(),
    )
    np.savetxt(text, rows, fmt="%.9e", delimiter=";", header="x;y;z;p", comments="")
    return text.getvalue().replace(b".", b",")


def seconds_to_place(**tables: object) -> float:
    start = time.process_time()
    placed(shapes.vault(), mesh={"divisions": [50, 50]}, **tables)
    return time.process_time() - start


def main() -> None:
    content = table()
    without = min(seconds_to_place(), seconds_to_place())
    loaded = seconds_to_place(loads=[{"pressure_field": "wind.csv"}], attachments={"loads.0.pressure_field": content})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{len(content) / 1e6:.0f} MB: {loaded - without:.1f} s, and {peak:.2f} GB for the whole process")


if __name__ == "__main__":
    main()
