"""The checkpoint is one HDF5 file that a kill at any moment cannot spoil.

HDF5 is not safe against a kill while it changes a file's structure. So the structure is laid out ahead, in a new file
that is renamed into place, and an iteration only overwrites raw numbers: its row of the history, and the older of two
slots for the state. A checksum tells a whole slot from a torn one.
"""

import io
import json
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from ribvault.arrays import Array
from ribvault.running.storage.checkpoint_inputs import write_inputs
from ribvault.running.storage.migrations import progress_from_format_2
from ribvault.running.storage.own_files import replace_atomically
from ribvault.stiffeners.ribs.search.state import SearchState
from ribvault.study.errors import StudyError
from ribvault.study.formulation.inputs import Inputs
from ribvault.study.stepping.progress import Progress

FORMAT_VERSION = 3

_COUNTERS = ("iteration", "stage", "stage_start", "converged", "phase", "extra_analyses")
_PAGE = 1 << 14  # bytes; the search's state is padded to whole pages, so that it seldom needs a larger slot


def _slot_arrays(progress: Progress, search: Array | None = None) -> dict[str, Array]:
    """`search` is the stored state of the search, of a progress that is being read."""
    arrays = {
        "x": progress.x,
        "analysed": progress.analysed,
        **{name: getattr(progress, name) for name in _COUNTERS},
        **{f"memory/{name}": values for name, values in sorted(progress.memory.items())},
    }
    arrays = {name: np.asarray(values, dtype="<f8", order="C") for name, values in arrays.items()}
    if isinstance(progress.search, SearchState):
        text = progress.search.to_json()
        search = np.frombuffer(text.ljust(math.ceil(len(text) / _PAGE) * _PAGE), np.uint8)
    if search is not None:
        arrays["search"] = search
    checksum = 0
    for values in (*arrays.values(), _table(progress)):
        checksum = zlib.crc32(values.tobytes(), checksum)
    return arrays | {"checksum": np.array(checksum, dtype="<f8")}


def _table(progress: Progress) -> Array:
    return np.column_stack(list(progress.history.values())).astype("<f8")


def _slot(progress: Progress) -> str:
    return f"state/{progress.iteration % 2}"


class CheckpointWriter:
    def __init__(self, path: Path, inputs: Inputs, resumed: Progress) -> None:
        self._path, self._inputs, self.saved = path, inputs, resumed
        self._places: dict[str, tuple[int, tuple[int, ...]]] = {}  # each dataset's offset and shape
        self._rows = 0

    def save(self, progress: Progress) -> None:
        if progress is self.saved:
            return
        arrays = {f"{_slot(progress)}/{name}": values for name, values in _slot_arrays(progress).items()}
        laid_out = {name: shape for name, (_, shape) in self._places.items() if name.startswith(_slot(progress))}
        if progress.iteration <= self._rows and laid_out == {name: values.shape for name, values in arrays.items()}:
            self._overwrite(progress, arrays)
        else:
            self._lay_out(progress)
        self.saved = progress

    def _overwrite(self, progress: Progress, arrays: dict[str, Array]) -> None:
        rows = {"designs": progress.analysed.astype("<f4"), "history": _table(progress)[-1]}
        pieces = [(self._places[name][0] + (progress.iteration - 1) * row.nbytes, row) for name, row in rows.items()]
        pieces += [(self._places[name][0], values) for name, values in arrays.items()]
        with self._path.open("r+b") as file:
            for offset, values in pieces:
                file.seek(offset)
                file.write(values.tobytes())
            file.flush()
            os.fsync(file.fileno())

    def _lay_out(self, progress: Progress) -> None:
        done = progress.iteration
        rows = max(done, min(done + done // 4 + 48, self._inputs.study.optimize.max_iterations))
        image = io.BytesIO()  # HDF5 does not recover from a full disk, and we can
        with h5py.File(image, "w") as file:
            file.attrs["format_version"] = FORMAT_VERSION
            write_inputs(file, self._inputs)
            history = file.create_dataset("history", data=np.pad(_table(progress), ((0, rows - done), (0, 0))))
            history.attrs["columns"] = json.dumps(list(progress.history))
            designs = file.create_dataset("designs", (rows, len(progress.x)), dtype="<f4")
            if done > 1:
                with reading(self._path) as earlier:
                    for row in range(done - 1):
                        designs[row] = earlier["designs"][row]
            designs[done - 1] = progress.analysed
            datasets = [history, designs]
            for state in (self.saved, progress) if done > 1 else (progress,):
                for name, values in _slot_arrays(state).items():
                    datasets.append(file.create_dataset(f"{_slot(state)}/{name}", data=values))
            places = {data.name.lstrip("/"): (data.id.get_offset() or 0, data.shape) for data in datasets}
        replace_atomically(self._path, image.getbuffer())
        self._places, self._rows = places, rows


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Opens a checkpoint, also while a run is writing to it."""
    if not path.is_file():
        raise StudyError(f"{path}: there is no checkpoint. Give the folder that `ribvault run` wrote.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise StudyError(
                    f"{path}: this checkpoint has format {version}, and this ribvault reads up to {FORMAT_VERSION}. "
                    "Upgrade ribvault to open it."
                )
            yield file
    except StudyError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise StudyError(
            f"{path}: this checkpoint is damaged ({error}). Restore it from a backup, or start over with --fresh."
        ) from error


def _read_slot(file: h5py.File, slot: h5py.Group) -> Progress | None:
    counters = np.array([slot[name][()] for name in _COUNTERS])
    if not (np.isfinite(counters).all() and 1 <= counters[0] <= len(file["history"])):
        return None
    iteration, stage, stage_start, converged, *others = map(int, counters)
    history = dict(zip(json.loads(file["history"].attrs["columns"]), file["history"][:iteration].T))
    memory = {name: values[()] for name, values in slot.get("memory", {}).items()}
    x, analysed = slot["x"][()], slot["analysed"][()]
    progress = Progress(
        x, analysed, iteration, stage, stage_start, bool(converged), others[0], others[1], memory, history
    )
    has_its_design = np.array_equal(file["designs"][iteration - 1], analysed.astype("<f4"))
    search = slot["search"][()] if "search" in slot else None
    if not (has_its_design and _slot_arrays(progress, search)["checksum"] == slot["checksum"][()]):
        return None
    if file.attrs["format_version"] <= 2:
        return progress_from_format_2(progress, json.loads(file["study"][()]))
    return progress if search is None else replace(progress, search=SearchState.from_json(search.tobytes()))


def read_progress(file: h5py.File) -> tuple[Progress, bool]:
    """Returns the newest whole state, and whether the other one is torn."""
    states = [_read_slot(file, slot) for slot in file["state"].values()]
    whole = [state for state in states if state]
    if not whole:
        raise ValueError("no stored state matches its checksum")
    return max(whole, key=lambda state: state.iteration), len(whole) < len(states)


def read_design(file: h5py.File, iteration: int) -> Array:
    return file["designs"][iteration - 1].astype(float)
