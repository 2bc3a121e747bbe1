"""Turns a CasADi expression graph into a native loop over elements.

CasADi's own interpreter takes one element at a time, and its C output needs a compiler. LLVM comes in a wheel, and
runs the same graph on several elements per instruction.
"""

import ctypes
import hashlib
import struct
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import casadi
import llvmlite
import llvmlite.binding as llvm

_OWN_SOURCE = Path(__file__).read_bytes()  # as imported, whatever happens to the file later

LANES = 8
_VECTOR = f"<{LANES} x double>"
# The time that LLVM takes to schedule a block grows faster than the block's length.
_BLOCK_LENGTH = 200

# (addresses, row strides, first element, end) with one address and stride per input and output.
Loop = Callable[[int, int, int, int], None]


def _constant(value: float) -> str:
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


def _call(intrinsic: str, arity: int = 1) -> str:
    """Calls an intrinsic. LLVM turns a transcendental one into a call of the C library for each lane."""
    arguments = ", ".join(f"{{type}} {{{k}}}" for k in range(arity))
    return f"{{out}} = call {{type}} @llvm.{intrinsic}({arguments})"


def _truth(*lines: str) -> str:
    """Turns the mask `{out}.true`, which the lines compute, into CasADi's truth values 1 and 0."""
    return "\n".join([*lines, "{out} = select {mask} {out}.true, {type} {one}, {type} {zero}"])


def _logic(operation: str) -> str:
    return _truth(
        "{out}.first = fcmp une {type} {0}, {zero}",
        "{out}.second = fcmp une {type} {1}, {zero}",
        "{out}.true = " + operation + " {mask} {out}.first, {out}.second",
    )


# The instructions for each of CasADi's operations: they define {out} from the operands {0} and {1}.
_OPERATIONS = {
    casadi.OP_ADD: "{out} = fadd contract {type} {0}, {1}",
    casadi.OP_SUB: "{out} = fsub contract {type} {0}, {1}",
    casadi.OP_MUL: "{out} = fmul contract {type} {0}, {1}",
    casadi.OP_DIV: "{out} = fdiv {type} {0}, {1}",
    casadi.OP_NEG: "{out} = fneg {type} {0}",
    casadi.OP_SQ: "{out} = fmul contract {type} {0}, {0}",
    casadi.OP_TWICE: "{out} = fadd contract {type} {0}, {0}",
    casadi.OP_INV: "{out} = fdiv {type} {one}, {0}",
    casadi.OP_SQRT: _call("sqrt"),
    casadi.OP_POW: _call("pow", 2),
    casadi.OP_CONSTPOW: _call("pow", 2),
    casadi.OP_EXP: _call("exp"),
    casadi.OP_LOG: _call("log"),
    casadi.OP_SIN: _call("sin"),
    casadi.OP_COS: _call("cos"),
    casadi.OP_TAN: _call("tan"),
    casadi.OP_ASIN: _call("asin"),
    casadi.OP_ACOS: _call("acos"),
    casadi.OP_ATAN: _call("atan"),
    casadi.OP_ATAN2: _call("atan2", 2),
    casadi.OP_SINH: _call("sinh"),
    casadi.OP_COSH: _call("cosh"),
    casadi.OP_TANH: _call("tanh"),
    casadi.OP_FABS: _call("fabs"),
    casadi.OP_FMIN: _call("minnum", 2),
    casadi.OP_FMAX: _call("maxnum", 2),
    casadi.OP_COPYSIGN: _call("copysign", 2),
    casadi.OP_LT: _truth("{out}.true = fcmp olt {type} {0}, {1}"),
    casadi.OP_LE: _truth("{out}.true = fcmp ole {type} {0}, {1}"),
    casadi.OP_EQ: _truth("{out}.true = fcmp oeq {type} {0}, {1}"),
    casadi.OP_NE: _truth("{out}.true = fcmp une {type} {0}, {1}"),
    casadi.OP_NOT: _truth("{out}.true = fcmp oeq {type} {0}, {zero}"),
    casadi.OP_AND: _logic("and"),
    casadi.OP_OR: _logic("or"),
    casadi.OP_IF_ELSE_ZERO: (
        "{out}.true = fcmp une {type} {0}, {zero}\n{out} = select {mask} {out}.true, {type} {1}, {type} {zero}"
    ),
    casadi.OP_SIGN: (
        "{out}.unit = call {type} @llvm.copysign({type} {one}, {type} {0})\n"
        "{out}.signed = fcmp one {type} {0}, {zero}\n"
        "{out} = select {mask} {out}.signed, {type} {out}.unit, {type} {0}"
    ),
}
_SYMBOLS = {"type": _VECTOR, "mask": f"<{LANES} x i1>", "zero": _constant(0.0), "one": _constant(1.0)}

# Moves `width` numbers for each lane between the caller's rows and a lane-major buffer. Lanes past the end repeat the
# last element, which does no harm in either direction.
_COPY = """
define private void @{name}(ptr %buffer, i64 %width, i64 %index, ptr %arrays, ptr %strides, i64 %first, i64 %end)
    noinline {{
start:
  %array.at = getelementptr ptr, ptr %arrays, i64 %index
  %array = load ptr, ptr %array.at
  %stride.at = getelementptr i64, ptr %strides, i64 %index
  %stride = load i64, ptr %stride.at
  %last = sub i64 %end, 1
  br label %lanes
lanes:
  %lane = phi i64 [0, %start], [%lane.next, %next]
  %wanted = add i64 %first, %lane
  %element = call i64 @llvm.smin.i64(i64 %wanted, i64 %last)
  %offset = mul i64 %element, %stride
  %row = getelementptr double, ptr %array, i64 %offset
  br label %columns
columns:
  %column = phi i64 [0, %lanes], [%column.next, %columns]
  %outside = getelementptr double, ptr %row, i64 %column
  %inside = getelementptr [{lanes} x double], ptr %buffer, i64 %column, i64 %lane
  %value = load double, ptr %{source}
  store double %value, ptr %{target}
  %column.next = add i64 %column, 1
  %more.columns = icmp slt i64 %column.next, %width
  br i1 %more.columns, label %columns, label %next
next:
  %lane.next = add i64 %lane, 1
  %more.lanes = icmp slt i64 %lane.next, {lanes}
  br i1 %more.lanes, label %lanes, label %done
done:
  ret void
}}
"""


def _arithmetic(graph: casadi.Function) -> Iterator[str]:
    """Yields one vector instruction for each of the graph's scalar ones."""
    held: dict[int, str] = {}
    for k in range(graph.n_instructions()):
        operation, sources, targets = graph.instruction_id(k), graph.instruction_input(k), graph.instruction_output(k)
        if k % _BLOCK_LENGTH == 0:
            yield f"br label %block{k}\nblock{k}:"
        if operation == casadi.OP_CONST:
            held[targets[0]] = _constant(graph.instruction_constant(k))
        elif operation == casadi.OP_OUTPUT:
            yield f"%at{k} = getelementptr {_VECTOR}, ptr %buffer{graph.n_in() + targets[0]}, i64 {targets[1]}"
            yield f"store {_VECTOR} {held[sources[0]]}, ptr %at{k}"
        elif operation == casadi.OP_INPUT:
            yield f"%at{k} = getelementptr {_VECTOR}, ptr %buffer{sources[0]}, i64 {sources[1]}"
            yield f"%v{k} = load {_VECTOR}, ptr %at{k}"
            held[targets[0]] = f"%v{k}"
        elif operation in _OPERATIONS:
            yield _OPERATIONS[operation].format(*(held[source] for source in sources), out=f"%v{k}", **_SYMBOLS)
            held[targets[0]] = f"%v{k}"
        else:
            names = [name for name, value in vars(casadi).items() if name.startswith("OP_") and value == operation]
            raise NotImplementedError(f"the kernel compiler lacks CasADi's operation {', '.join(names)}")


def _module(graph: casadi.Function) -> str:
    widths = [graph.nnz_in(i) for i in range(graph.n_in())] + [graph.nnz_out(i) for i in range(graph.n_out())]
    copies = [
        f"(ptr %buffer{i}, i64 {width}, i64 {i}, ptr %arrays, ptr %strides, i64 %first, i64 %end)"
        for i, width in enumerate(widths)
    ]
    return "\n".join(
        [
            _COPY.format(name="gather", source="outside", target="inside", lanes=LANES),
            _COPY.format(name="scatter", source="inside", target="outside", lanes=LANES),
            'define void @loop(ptr %arrays, ptr %strides, i64 %begin, i64 %end) "probe-stack"="inline-asm" {\nstart:',
            *(f"%buffer{i} = alloca {_VECTOR}, i64 {width}" for i, width in enumerate(widths)),
            "br label %batch\nbatch:\n%first = phi i64 [%begin, %start], [%following, %store]",
            *(f"call void @gather{arguments}" for arguments in copies[: graph.n_in()]),
            *_arithmetic(graph),
            "br label %store\nstore:",
            *(f"call void @scatter{arguments}" for arguments in copies[graph.n_in() :]),
            f"%following = add i64 %first, {LANES}\n%more = icmp slt i64 %following, %end",
            "br i1 %more, label %batch, label %done\ndone:\nret void\n}",
        ]
    )


@cache
def processor() -> tuple[str, str]:
    """Returns this machine's processor and its features; compiled code runs only where they are the same."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


@cache
def compiler_fingerprint() -> bytes:
    """Identifies all that decides the machine code of a given graph."""
    return hashlib.sha256(_OWN_SOURCE + repr((processor(), llvmlite.__version__)).encode()).digest()


def _target() -> llvm.TargetMachine:
    name, features = processor()
    return llvm.Target.from_default_triple().create_target_machine(name, features, opt=1, jit=True)


def compile_assembly(assembly: str) -> bytes:
    return _target().emit_object(llvm.parse_assembly(assembly))


def compile_graph(graph: casadi.Function) -> bytes:
    return compile_assembly(_module(graph))


class Library:
    """Machine code, loaded into this process for as long as the object lives."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        if address := self._engine.get_function_address(name):
            return address
        raise LookupError(f"there is no compiled function {name}")


def load(code: bytes) -> Loop:
    """Returns the compiled loop as a function, which releases the interpreter's lock while it runs."""
    library = Library(code)
    signature = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
    loop = signature(library.address("loop"))
    loop.library = library  # type: ignore[attr-defined]  # it owns the code's memory
    return loop
