"""Reading solids of more and more faces, and finding their mid-surfaces.

Give the paths of STEP files to time those as well. Each part is timed in a process of its own. The times are
processor seconds, the reader's included, and the memory is the sum of both processes' peaks.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from ribvault.cad.io.reading import read_model
from ribvault.cad.midsurface.extraction import find_midsurface

sys.path.append(str(Path(__file__).parents[2] / "tests" / "support"))


def write_parts(folder: Path) -> None:
    from thin_parts import Part, box, extruded, rod, strip, without

    for rows, columns in ((3, 5), (6, 10), (10, 12)):
        corners = [(2 + 40 * i, 2 + 40 * j) for i in range(rows) for j in range(columns)]
        pockets = [box((x, y, 3), (x + 38, y + 38, 30)) for x, y in corners]
        panel = without(box((0, 0, 0), (2 + 40 * rows, 2 + 40 * columns, 25)), *pockets)
        Part(panel, {}).write(folder / f"ribbed panel {len(corners):03}.step")
    for waves in (4, 16, 32):
        pieces, middle = strip([30] * (4 * waves + 1), np.radians([60, -60, -60, 60] * waves).tolist(), 4, 1.5)
        pitch = (middle[-1].real - 30) / waves
        holes = [rod((15 + k * pitch, y, -2), 4, 4) for k in range(waves) for y in (30, 90)]
        Part(without(extruded(pieces, 120), *holes), {}).write(folder / f"folded sheet {waves:03}.step")


def peak_gigabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss / 1e9
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def timed(path: Path) -> str:
    start = time.process_time()
    solid = read_model(path)
    (reader,) = psutil.Process().children()
    reading = time.process_time() - start + sum(reader.cpu_times()[:2])
    start = time.process_time()
    found = find_midsurface(solid, path.name)
    finding, faces = time.process_time() - start, len(solid.faces)
    gigabytes = peak_gigabytes(psutil.Process()) + peak_gigabytes(reader)
    times = f"{reading:8.1f}{finding:8.1f}{reading + finding:8.1f}{1000 * (reading + finding) / faces:9.0f}"
    return f"{path.stem[:22]:22}{faces:6}{len(found.model.faces):6}{times}{gigabytes:7.2f}"


def main() -> None:
    print(f"{'part':22}{'faces':>6}{'walls':>6}{'read':>8}{'find':>8}{'total':>8}{'ms/face':>9}{'GB':>7}")
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        pool.apply(write_parts, (Path(folder),))
        for path in [*sorted(Path(folder).glob("*.step")), *map(Path, sys.argv[1:])]:
            print(pool.apply(timed, (path,)), flush=True)


if __name__ == "__main__":
    main()
