"""Writing a function of vectors in LLVM's language, and compiling it for this processor."""

import ctypes
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

Value = Any
"""An `ir.Value`: the result of an instruction."""
INDEX, DOUBLE = ir.IntType(64), ir.DoubleType()
LINE_BYTES = 64
"""Of the cache."""
_ENGINES: list[binding.ExecutionEngine] = []
"""Machine code lasts only as long as the engine that made it."""


def element_type(dtype: type) -> ir.Type:
    """LLVM's name for a NumPy integer or float."""
    known = np.dtype(dtype)
    if known.kind == "f":
        return DOUBLE if known.itemsize == 8 else ir.FloatType()
    return ir.IntType(8 * known.itemsize)


class Function(ir.IRBuilder):
    """A function that is being written, whose vectors have `width` lanes.

    Its `arguments` are arrays of the dtypes `arrays`, and then `counts` integers. It returns one.
    """

    def __init__(self, width: int, arrays: Sequence[type], counts: int) -> None:
        types = [element_type(dtype).as_pointer() for dtype in arrays] + [INDEX] * counts
        function = ir.Function(ir.Module(), ir.FunctionType(INDEX, types), "kernel")
        # Else vectors that are spilled may lie across cache lines, by the luck of the caller.
        function.attributes.add("nounwind")
        function.attributes.alignstack = 64
        super().__init__(function.append_basic_block())
        self.width, self.arguments = width, function.args
        self._c_types = [ctypes.c_void_p] * len(arrays) + [ctypes.c_int64] * counts

    def vector(self, element: ir.Type) -> ir.VectorType:
        return ir.VectorType(element, self.width)

    def filled(self, element: ir.Type, value: float) -> Value:
        """A constant in every lane."""
        return self.vector(element)([element(value)] * self.width)

    def splat(self, scalar: Value) -> Value:
        """`scalar` in every lane."""
        empty = self.vector(scalar.type)(ir.Undefined)
        first = self.insert_element(empty, scalar, INDEX(0))
        return self.shuffle_vector(first, empty, self.vector(ir.IntType(32))(None))

    def at(self, array: Value, index: Value | int, stride: int = 1) -> Value:
        """The address `index` times `stride` elements on."""
        index = INDEX(index * stride) if isinstance(index, int) else self.mul(index, INDEX(stride))
        return self.gep(array, [index])

    def constant(self, table: Value, index: int) -> Value:
        """An entry of `table` in every lane."""
        return self.splat(self.load(self.at(table, index)))

    def read(self, address: Value, count: Value | None = None) -> Value:
        """The vector at `address`. Only `count` elements are touched; further lanes are zero."""
        kind = self.vector(address.type.pointee)
        pointer = self.bitcast(address, kind.as_pointer())
        if count is None:
            return self.load(pointer, align=1)
        with self.if_else(self._is_whole(count), likely=True) as (whole, partial):
            with whole:
                plain = self.read(address), self.block
            with partial:
                operands = [pointer, ir.IntType(32)(1), self._first(count), kind(None)]
                masked = self.intrinsic("masked.load", kind, operands, ".p0"), self.block
        result = self.phi(kind)
        result.add_incoming(*plain)
        result.add_incoming(*masked)
        return result

    def write(self, value: Value, address: Value, count: Value | None = None) -> None:
        """Store a vector, or no more than its first `count` lanes."""
        pointer = self.bitcast(address, value.type.as_pointer())
        if count is None:
            self.store(value, pointer, align=1)
            return
        # Some processors take many clocks over a mask, even one that is all ones.
        with self.if_else(self._is_whole(count), likely=True) as (whole, partial):
            with whole:
                self.write(value, address)
            with partial:
                operands = [value, pointer, ir.IntType(32)(1), self._first(count)]
                self.intrinsic("masked.store", value.type, operands, ".p0", ir.VoidType())

    def prefetch(self, address: Value, element_bytes: int) -> None:
        """Ask the cache for the vector at `address`, which need not exist."""
        start, word = self.bitcast(address, ir.IntType(8).as_pointer()), ir.IntType(32)
        for offset in range(0, self.width * element_bytes, LINE_BYTES):
            operands = [self.at(start, offset), word(0), word(3), word(1)]  # read, keep, data
            self._call("llvm.prefetch.p0", ir.VoidType(), operands)

    def _is_whole(self, count: Value) -> Value:
        return self.icmp_signed(">=", count, INDEX(self.width))

    def _first(self, count: Value) -> Value:
        lanes = self.vector(INDEX)([INDEX(lane) for lane in range(self.width)])
        return self.icmp_signed("<", lanes, self.splat(count))

    def intrinsic(
        self,
        name: str,
        kind: ir.VectorType,
        operands: Sequence[Value],
        suffix: str = "",
        result: ir.Type | None = None,
    ) -> Value:
        """Call `llvm.NAME` for vectors of `kind`. It gives one of those, or else a `result`."""
        name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}{suffix}"
        return self._call(name, result or kind, operands)

    def _call(self, name: str, result: ir.Type, operands: Sequence[Value]) -> Value:
        signature = ir.FunctionType(result, [operand.type for operand in operands])
        callee = self.module.globals.get(name) or ir.Function(self.module, signature, name)
        return self.call(callee, operands)

    def apply(self, name: str, *operands: Value) -> Value:
        """`llvm.NAME`, lane by lane."""
        return self.intrinsic(name, operands[0].type, operands)

    def reduce(self, name: str, vector: Value) -> Value:
        """The lanes combined by "add" or "or"."""
        kind = vector.type
        return self.intrinsic(f"vector.reduce.{name}", kind, [vector], result=kind.element)

    def limit(self, value: Value, low: Value, high: Value) -> Value:
        """`value`, brought within `low` and `high`."""
        if isinstance(value.type.element, ir.IntType):
            return self.apply("smin", self.apply("smax", value, low), high)
        # Each is one instruction. LLVM's own minimum takes three, to care for NaN.
        value = self.select(self.fcmp_ordered(">", value, low), value, low)
        return self.select(self.fcmp_ordered("<", value, high), value, high)

    def loop(
        self, count: Value, carried: Sequence[Value], body: Callable[..., Sequence[Value]]
    ) -> list[Value]:
        """`for index in range(count): carried = body(index, *carried)`; returns the last."""
        entry = self.block
        head, inside, after = (self.append_basic_block() for _ in range(3))
        self.branch(head)
        self.position_at_end(head)
        starts = [INDEX(0), *carried]
        index, *values = variables = [self.phi(start.type) for start in starts]
        self.cbranch(self.icmp_signed("<", index, count), inside, after)
        self.position_at_end(inside)
        results = body(index, *values)
        ends = [self.add(index, INDEX(1)), *results]
        for variable, start, end in zip(variables, starts, ends, strict=True):
            variable.add_incoming(start, entry)
            variable.add_incoming(end, self.block)
        self.branch(head)
        self.position_at_end(after)
        return values

    def compile(self) -> Callable[..., int]:
        """The function, to call with the arrays' addresses. It runs without Python's lock."""
        machine = _machine()
        module = binding.parse_assembly(str(self.module))
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        engine = binding.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        _ENGINES.append(engine)
        address = engine.get_function_address(self.function.name)
        return ctypes.CFUNCTYPE(ctypes.c_int64, *self._c_types)(address)


def _machine() -> binding.TargetMachine:
    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(name, features, jit=True)


@functools.cache
def _processor() -> tuple[str, str]:
    """Its name and features."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        features = ""
    return binding.get_host_cpu_name(), features
