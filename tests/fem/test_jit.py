import casadi
import numpy as np
import pytest

from ribvault.fem.elements import facet
from ribvault.fem.jit import code_cache, llvm
from ribvault.fem.jit.kernels import Kernel, Rows


def every_operation(_, x, y):
    smooth = [x + y, x - y, x * y, x / y, -x, x**2, 2 * x, 1 / y, casadi.sqrt(y), y**x, y**1.7, casadi.log(y)]
    smooth += [f(x) for f in (casadi.exp, casadi.sin, casadi.cos, casadi.tan, casadi.asin, casadi.acos, casadi.atan)]
    smooth += [casadi.sinh(x), casadi.cosh(x), casadi.tanh(x), casadi.atan2(x, y - 1)]
    kinked = [casadi.fabs(x), casadi.sign(x), casadi.fmin(x, y), casadi.fmax(x, y), casadi.copysign(y, x)]
    truths = [x < y, x <= y, x == y, x != y, casadi.logic_not(x), casadi.logic_and(x, y < 1), casadi.logic_or(x, y < 1)]
    branch = casadi.if_else(x > 0, casadi.sqrt(casadi.if_else(x > 0, x, 1)), x * y)
    return casadi.vertcat(*smooth, *kinked, *truths, branch)


def test_every_operation_and_its_derivative_agree_with_the_interpreter():
    kernel = Kernel(every_operation, [(), ()], (36,))
    rng = np.random.default_rng(0)
    x, y = np.r_[0.0, 0.5, rng.uniform(-0.9, 0.9, 19)], np.r_[0.5, 0.5, rng.uniform(0.1, 2, 19)]
    weights = rng.standard_normal((len(x), 36))
    graph, reverse = kernel.graph(None), kernel.graph(None, reverse=True)
    used = {f.instruction_id(k) for f in (graph, reverse) for k in range(f.n_instructions())}
    assert set(llvm._OPERATIONS) - used <= {casadi.OP_TWICE}  # which some releases of CasADi write as a product

    assert kernel(Rows(len(x)), x, y) == pytest.approx(np.array(graph(x[None], y[None])).T, rel=1e-13)
    expected = np.array(reverse(x[None], y[None], weights.T))[:, 0]
    assert np.array(kernel.pullback(Rows(len(x)), x, y, weights=weights)) == pytest.approx(expected, rel=1e-12)


def test_a_block_of_two_node_elements():
    length = Kernel(lambda _, ends, scale: scale * casadi.norm_2(ends[1, :] - ends[0, :]), [(2, 3), ()], ())
    ends = np.random.default_rng(0).standard_normal((2500, 2, 3))
    assert length(Rows(2500), ends, 2.0) == pytest.approx(2 * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1))
    assert length(Rows(0), ends[:0], 2.0).shape == (0,)


def test_mistakes_in_a_formula_are_named():
    with pytest.raises(NotImplementedError, match="OP_ERF"):
        Kernel(lambda _, x: casadi.erf(x), [()], ())(Rows(1), 1.0)
    with pytest.raises(ValueError, match=r"declared the shape \(2,\)"):
        Kernel(lambda _, x: x, [()], (2,))(Rows(1), 1.0)


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """The graphs that get compiled into an empty cache."""
    monkeypatch.setenv("RIBVAULT_CACHE", str(tmp_path / "cache"))
    graphs, compile_graph = [], llvm.compile_graph
    monkeypatch.setattr(llvm, "compile_graph", lambda graph: graphs.append(graph) or compile_graph(graph))
    return graphs


def scaled(factor):
    return Kernel(lambda _, x: factor * x, [()], ())(Rows(1), 1.0)[0]


def test_code_is_kept_by_its_graph_and_a_damaged_copy_is_rebuilt(compilations, tmp_path):
    assert [scaled(3), scaled(5), scaled(3)] == [3, 5, 3]
    assert len(compilations) == 2
    for stored in tmp_path.glob("cache/code/*"):
        stored.write_bytes(stored.read_bytes()[:-1])
    assert scaled(3) == 3
    assert len(compilations) == 3


@pytest.fixture
def source(tmp_path, monkeypatch):
    """A file that stands for the source of `fem`."""
    monkeypatch.setattr(code_cache, "_SOURCE_FOLDER", tmp_path)
    monkeypatch.setattr(code_cache, "_TRUSTED_UNTIL", np.inf)
    monkeypatch.setattr(code_cache, "_source_digest", code_cache._source_digest.__wrapped__)
    (tmp_path / "constants.py").write_text("3")
    return tmp_path / "constants.py"


def test_an_edit_builds_the_graph_again_and_only_a_new_graph_is_compiled(compilations, source):
    graphs = []

    def formula(_, x):
        graphs.append(x)
        return float(source.read_text()) * x

    formula.__module__, formula.__qualname__ = "ribvault.fem.toy", "formula"

    def value_graphs_and_compilations():
        return Kernel(formula, [()], ())(Rows(1), 1.0)[0], len(graphs), len(compilations)

    assert value_graphs_and_compilations() == (3, 1, 1)
    assert value_graphs_and_compilations() == (3, 1, 1)
    source.write_text("3.0")
    assert value_graphs_and_compilations() == (3, 2, 1)
    source.write_text("4.0")
    assert value_graphs_and_compilations() == (4, 3, 2)


def test_a_fingerprint_needs_source_that_determines_the_formula(source, monkeypatch):
    assert code_cache.formula_fingerprint(facet.axes.formula)
    assert code_cache.formula_fingerprint(every_operation) is None
    monkeypatch.setattr(code_cache, "_TRUSTED_UNTIL", 0.0)  # as if it had changed while the process ran
    assert code_cache.formula_fingerprint(facet.axes.formula) is None
