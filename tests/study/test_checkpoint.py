from dataclasses import replace

import h5py
import numpy as np
import pytest
import shapes
from studies import PLAIN, problem_of

from ribvault.cad.mesh.data import Imprints
from ribvault.cad.mesh.generate import mesh_model
from ribvault.running.storage import checkpoint
from ribvault.running.storage.checkpoint_inputs import Inputs, read_inputs, write_inputs
from ribvault.stiffeners.kinds import study_problem
from ribvault.study.config.schema import Study
from ribvault.study.errors import StudyError
from ribvault.study.stepping.progress import Progress


@pytest.fixture(scope="module")
def inputs():
    model = shapes.model_of(shapes.holed_plate())
    return Inputs("a name", Study.model_validate(PLAIN), b"CAD\0", model, mesh_model(model, 2.0, None, Imprints()), {})


def saved(path, inputs, iterations):
    """Yields after each save. The designs are filled with their iteration's number."""
    progress = Progress(np.zeros(50), np.zeros(50))
    writer = checkpoint.CheckpointWriter(path, inputs, progress)
    for n in range(1, iterations + 1):
        memory = {"steps": np.full(min(n, 4), n / 3)}
        progress = Progress(np.full(50, n + 0.1), np.full(50, n), n, memory=memory, history=progress.history)
        progress = progress.with_row({"iteration": n, "objective": 1 / n})
        writer.save(progress)
        yield progress


def read(path):
    with checkpoint.reading(path) as file:
        return checkpoint.read_progress(file)


def test_everything_comes_back_after_the_file_has_grown(tmp_path, inputs):
    *_, last = saved(tmp_path / "c.h5", inputs, 70)
    with checkpoint.reading(tmp_path / "c.h5") as file:
        stored, (progress, torn) = read_inputs(file), checkpoint.read_progress(file)
        assert [checkpoint.read_design(file, n)[7] for n in range(1, 71)] == list(range(1, 71))
    assert not torn
    np.testing.assert_equal(vars(progress), vars(last))
    np.testing.assert_equal(vars(stored.mesh), vars(inputs.mesh))
    assert (stored.name, stored.study, stored.source) == (inputs.name, inputs.study, inputs.source)
    assert np.array_equal(stored.model.faces[0].loops[1][0].points, inputs.model.faces[0].loops[1][0].points)


def test_a_write_that_stops_at_any_byte_loses_only_its_own_iteration(tmp_path, inputs):
    path, torn = tmp_path / "c.h5", tmp_path / "torn.h5"
    *_, before, after = (np.fromfile(path, np.uint8) for _ in saved(path, inputs, 8))
    changed = np.flatnonzero(before != after)
    for order in (changed, changed[::-1]):
        for written in range(0, len(order), 9):
            partial = before.copy()
            partial[order[:written]] = after[order[:written]]
            partial.tofile(torn)
            with checkpoint.reading(torn) as file:
                progress, _ = checkpoint.read_progress(file)
                assert progress.iteration == 7 == checkpoint.read_design(file, 7).min()
                assert np.all(progress.x == 7.1)


def test_a_newer_format_and_a_ruined_file_are_refused(tmp_path, inputs):
    path = tmp_path / "c.h5"
    list(saved(path, inputs, 2))
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = checkpoint.FORMAT_VERSION + 1
    with pytest.raises(StudyError, match="Upgrade ribvault"):
        read(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(StudyError, match=r"damaged.*--fresh"):
        read(path)


@pytest.mark.parametrize(
    ("faces", "symmetry"), [([shapes.dome(4)], None), (shapes.strips(), None), ([shapes.dome(4)], {"rotation": 3})]
)
def test_a_stored_shape_keeps_its_meaning_when_the_defaults_change(tmp_path, faces, symmetry):
    problem = problem_of(*faces, mesh={"size": 0.5}, shape={"bounds": [-1, 1]}, symmetry=symmetry)
    x = np.random.default_rng(0).uniform(*problem.variables.bounds)
    with h5py.File(tmp_path / "inputs.h5", "w") as file:
        file.attrs["format_version"] = checkpoint.FORMAT_VERSION
        write_inputs(file, Inputs.of(problem, "study", b"CAD"))
        stored = read_inputs(file)
    other_net = stored.study.shape.model_copy(update={"control_points": (4, 5)})
    again = study_problem(
        replace(stored, study=stored.study.model_copy(update={"shape": other_net})).fe_model(), stored.shape
    )
    assert np.array_equal(again.variables.design(x).nodes, problem.variables.design(x).nodes)
