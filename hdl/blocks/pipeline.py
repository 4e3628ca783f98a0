"""A statically scheduled fixed-point pipeline.

A datapath writes its arithmetic once, as operations on `Operand`s. The pipeline gives every
operation a clock, delays operands to meet, and sizes each register from the exact range of its
value. Products are the business of `multipliers`.

A token is one pass through it: a sample, or one step of a folded sample. It enters at time 0, and
tokens enter a multiple of `interval` clocks apart. Nothing ever stalls: between tokens the
datapath computes on rubbish, which `valid` keeps from having any effect.
"""

import functools
import heapq
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib.memory import Memory

from fadecore.model.fixed_point.formats import Format

from .discarding import new_signal
from .inventory import Inventory, Rom

_FLAGS_PER_GATE = 4
"""The inputs of a LUT, so that gathering the saturation flags is one level in each clock."""
_LARGEST_ROM_IN_LUTS = 2048
"""In bits. Synthesis for the ECP5 puts a larger one into block RAM."""


@dataclass(frozen=True, eq=False)
class Operand:
    """An integer from `low` to `high` that stands for itself over 2**`fraction`.

    `value` holds it from clock `time` of its token, for `hold` clocks. A constant has no time.
    """

    value: Value
    low: int
    high: int
    fraction: int = 0
    time: int = 0
    hold: int = 1
    zeros: int = 0
    """Low bits that are known to be zero; only the inventory uses this."""

    @property
    def is_constant(self) -> bool:
        return isinstance(self.value, Const)

    @property
    def shape(self) -> Shape:
        return shape_for(self.low, self.high)


def shape_for(low: int, high: int) -> Shape:
    """The narrowest shape that holds a range; `Shape.cast` overflows on one of 63 bits."""
    if low >= 0:
        return Shape(max(1, high.bit_length()), signed=False)
    return Shape(1 + max(~low, high).bit_length(), signed=True)


class Table(Memory):
    """A memory that is filled only when elaborated: that is slow, and no inventory needs it."""

    def __init__(
        self, shape: Shape, codes: Sequence[int], attrs: dict[str, int] | None = None
    ) -> None:
        super().__init__(shape=shape, depth=len(codes), init=[], attrs=attrs)
        self._codes = codes

    def elaborate(self, platform: object) -> object:
        self.init = self._codes
        return super().elaborate(platform)


def constant(code: int, fraction: int = 0) -> Operand:
    return Operand(Const(code), code, code, fraction, zeros=max(0, (code & -code).bit_length() - 1))


def any_in(number_format: Format, count: int = 1) -> Operand:
    """The range and fraction of a sum of `count` values in a format, with no value yet."""
    low, high = number_format.min_code * count, number_format.max_code * count
    return Operand(Const(0), low, high, number_format.fraction)


def resized(value: Value, shape: Shape) -> Value:
    """`value` cut or sign-extended to the width of `shape`."""
    if len(value) >= shape.width:
        return value[: shape.width]
    return (value | Const(0, shape))[: shape.width]


def shifted(value: Value, bits: int) -> Value:
    """value * 2**bits, in wiring alone."""
    return value.shift_left(bits) if bits else value


def is_less(x: Value, y: Value) -> Value:
    """From one carry chain. For `x < y`, Yosys adds a second one after it."""
    return (x - y)[-1]


def one_of(index: Value, choices: Sequence[Value]) -> Value:
    """`choices[index]`, as gates: a `Switch` would export as a process."""
    gated = (Mux(index == number, choice, 0) for number, choice in enumerate(choices))
    return functools.reduce(operator.or_, gated)


class Pipeline:
    """Schedules operations on `Operand`s. Call `finish` after the last one.

    Parameters:
        m, inventory: where the registers are built, and where they are counted.
        valid: high while a real token is at time 0.
        ticks: one for each clock of the interval; `ticks[i]` is high in those that are i modulo it.

    An operation that ends in a register takes one clock, and `requantise` takes up to three.
    """

    def __init__(
        self, m: Module, valid: Value, ticks: Sequence[Value], inventory: Inventory
    ) -> None:
        self.m, self.inventory = m, inventory
        self.interval = len(ticks)
        self._ticks = ticks
        self.valid = Operand(valid, 0, 1, hold=self.interval)
        self._delayed: dict[Operand, Operand] = {}
        self._names: Counter[str] = Counter()
        self._controls = {self.valid}
        self._saturations: list[Value] = []

    def entering(self, value: Value, fraction: int = 0) -> Operand:
        """A value that comes with the token, and may fill its shape."""
        shape = value.shape()
        low = -(1 << shape.width - 1) if shape.signed else 0
        high = low + (1 << shape.width) - 1
        return Operand(value, low, high, fraction, hold=self.interval)

    def name(self, stem: str) -> str:
        """A signal name that is new in this module."""
        self._names[stem] += 1
        return stem if self._names[stem] == 1 else f"{stem}_n{self._names[stem]}"

    def tick(self, time: int) -> Value:
        return self._ticks[time % self.interval]

    def register(self, name: str, operand: Operand, *, reset: bool = False) -> Operand:
        """Capture `operand` at its own time. Without a reset, a DSP block can absorb it."""
        captured = new_signal(operand.shape, self.name(name), reset_less=not reset)
        self._load(captured, operand.value, operand.time)
        return replace(operand, value=captured, time=operand.time + 1, hold=self.interval)

    def register_always(self, name: str, operand: Operand) -> Operand:
        """As `register`, but loaded in every clock: it needs no enable, and holds for just one."""
        captured = new_signal(operand.shape, self.name(name), reset_less=True)
        self.inventory.register_bits += len(captured)
        self.m.d.sync += captured.eq(operand.value)
        return replace(operand, value=captured, time=operand.time + 1, hold=1)

    def at(self, operand: Operand, time: int) -> Value:
        """`operand` in clock `time` of its token, through a delay line that all its users share."""
        if operand.is_constant:
            return operand.value
        assert time >= operand.time, "an operand is needed before it exists"
        stem = getattr(operand.value, "name", "operand")
        while time >= operand.time + operand.hold:
            if operand not in self._delayed:
                is_control = operand in self._controls
                last = operand.time + operand.hold - 1
                later = self.register(
                    f"{stem}_t{last + 1}", replace(operand, time=last), reset=is_control
                )
                self._delayed[operand] = later
                if is_control:
                    self._controls.add(later)
            operand = self._delayed[operand]
        return operand.value

    def strobe(self, time: int, when: Operand | None = None) -> Value:
        """High for the one clock in which a real token, that has `when` set, is at `time`."""
        strobe = self.at(self.valid, time) & self.tick(time)
        return strobe if when is None else strobe & self.at(when, time)

    def previous(self, name: str, operand: Operand) -> Operand:
        """`operand` of the token before, which must have entered exactly one interval earlier."""
        last = operand.time + operand.hold - 1
        earlier = self.register(name, replace(operand, time=last))
        return replace(earlier, time=last + 1 - self.interval)

    def latch(self, name: str, operand: Operand, when: Operand) -> Operand:
        """`operand` of the latest earlier token that had `when` set."""
        latched = new_signal(operand.shape, self.name(name), reset_less=True)
        self.inventory.register_bits += len(latched)
        with self.m.If(self.strobe(operand.time, when)):
            self.m.d.sync += latched.eq(operand.value)
        return replace(operand, value=latched, hold=1)

    def combine(self, name: str, function: Callable[..., Value], *operands: Operand) -> Operand:
        """Any logic on `operands`, such as a comparison, with a register after it."""
        time = max(operand.time for operand in operands)
        value = function(*(self.at(operand, time) for operand in operands))
        self.inventory.select_bits += len(value)
        return self.register(name, replace(self.entering(value), time=time))

    def select(self, condition: Operand, when_set: Operand, otherwise: Operand) -> Operand:
        """A multiplexer, with no register after it."""
        if condition.is_constant:
            return when_set if condition.low else otherwise
        time = max(condition.time, when_set.time, otherwise.time)
        value = Mux(self.at(condition, time), self.at(when_set, time), self.at(otherwise, time))
        low, high = min(when_set.low, otherwise.low), max(when_set.high, otherwise.high)
        if when_set.is_constant or otherwise.is_constant:
            self.inventory.clear_bits += len(value)
        else:
            self.inventory.select_bits += len(value)
        return Operand(value, low, high, when_set.fraction, time)

    def lookup(
        self,
        name: str,
        codes: Sequence[int],
        fraction: int,
        index: Operand,
        time: int,
        *,
        is_held: bool = True,
    ) -> Operand:
        """`codes[index]` from a ROM, ready at `time` or as soon after as `index` allows.

        Unless it `is_held` for the interval, the ROM has no enable, and so a block RAM can take in
        a register that follows it.
        """
        if len(set(codes)) == 1:
            return constant(codes[0], fraction)
        low, high = min(codes), max(codes)
        rom = Table(shape_for(low, high), codes)
        self.m.submodules[self.name(name)] = rom
        self.inventory.roms.append(Rom(shape_for(low, high).width, tuple(codes)))
        # A block RAM is fast only with its output register, so ask a clock earlier if there is one.
        is_large = shape_for(low, high).width * len(codes) > _LARGEST_ROM_IN_LUTS
        is_early = is_large and is_held and self.interval == 1 and index.time <= time - 2
        port, asked = rom.read_port(), max(index.time, time - 1 - is_early)
        enable, hold = (self.tick(asked), self.interval) if is_held else (Const(1), 1)
        self.m.d.comb += [port.addr.eq(self.at(index, asked)), port.en.eq(enable)]
        code = Operand(port.data, low, high, fraction, asked + 1, hold)
        return self.register_always(f"{name}_read", code) if is_early else code

    def add(
        self,
        name: str,
        a: Operand,
        b: Operand,
        *,
        subtract: bool = False,
        bounds: tuple[int, int] | None = None,
    ) -> Operand:
        """The exact a + b or a - b, a clock after the later of them.

        `bounds` are its lowest and highest code, where the caller knows better than the operands.
        """
        time, fraction = max(a.time, b.time), max(a.fraction, b.fraction)
        a_shift, b_shift = fraction - a.fraction, fraction - b.fraction
        left, right = shifted(self.at(a, time), a_shift), shifted(self.at(b, time), b_shift)
        b_low, b_high = (-b.high, -b.low) if subtract else (b.low, b.high)
        low = (a.low << a_shift) + (b_low << b_shift)
        high = (a.high << a_shift) + (b_high << b_shift)
        low, high = bounds or (low, high)
        total = left - right if subtract else left + right
        # Below the lowest bit of either operand, the other one only passes through.
        a_bottom, b_bottom = a.zeros + a_shift, b.zeros + b_shift
        passing = b_bottom if subtract else max(a_bottom, b_bottom)
        self.inventory.adder_bits += max(0, shape_for(low, high).width - passing)
        return self.register(name, Operand(total, low, high, fraction, time))

    def sum(self, name: str, operands: Sequence[Operand]) -> Operand:
        """An adder tree that always joins the two earliest operands."""
        terms = [operand for operand in operands if operand.low or operand.high] or [operands[0]]
        queue = [(operand.time, order, operand) for order, operand in enumerate(terms)]
        heapq.heapify(queue)
        while len(queue) > 1:
            (_, _, a), (_, order, b) = heapq.heappop(queue), heapq.heappop(queue)
            total = self.add(name, a, b)
            heapq.heappush(queue, (total.time, order, total))
        return queue[0][2]

    def accumulate(self, name: str, operand: Operand, first: Operand, steps: int) -> Operand:
        """The running sum over up to `steps` consecutive tokens, restarted where `first` is set."""
        if steps == 1:
            return operand
        low, high = min(operand.low, 0) * steps, max(operand.high, 0) * steps
        total = new_signal(shape_for(low, high), self.name(name), reset_less=True)
        self.inventory.adder_bits += len(total)
        self.inventory.select_bits += len(total)
        self._load(total, Mux(self.at(first, operand.time), 0, total) + operand.value, operand.time)
        return Operand(total, low, high, operand.fraction, operand.time + 1, self.interval)

    def requantise(
        self,
        name: str,
        operand: Operand,
        target: Format,
        *,
        onto: Operand | None = None,
        subtract: bool = False,
        when: Operand | None = None,
    ) -> Operand:
        """`operand`, or the exact `onto` + `operand`, rounded and saturated to `target`.

        With `subtract`, it is `onto` - `operand`. Only tokens with `when` set can raise the
        overflow flag. Where the range of the sum fits the format, there is no saturation logic.
        """
        fraction = max(target.fraction, operand.fraction, (onto or operand).fraction)
        drop = fraction - target.fraction
        half = (1 << drop) >> 1 if target.rounding != "truncate" else 0
        if onto is not None and half:
            onto, half = self._with_half(onto, fraction, half, operand.time)
        if onto is not None:
            self.inventory.inverted_bits += operand.shape.width * subtract
            operand = self.add(f"{name}_sum", onto, operand, subtract=subtract)
        if half:
            operand = self.add(f"{name}_rounded", operand, constant(half, fraction))

        up = fraction - operand.fraction
        low, high = operand.low << up >> drop, operand.high << up >> drop
        exact = new_signal(
            signed(max(drop + target.bits, len(operand.value) + up + 1)), self.name(f"{name}_exact")
        )
        self.m.d.comb += exact.eq(shifted(operand.value, up))
        code: Value = exact[drop : drop + target.bits]
        if target.rounding == "half-even" and drop:
            # Half was added, so a tie has left nothing below; clearing bit 0 then makes it even.
            code = Cat(code[0] & exact[:drop].any(), code[1:])
        fits = target.min_code <= low and high <= target.max_code
        if not fits:
            above = exact[drop + target.bits - 1 :]
            saturates = above.any() & ~above.all()
            limit = Mux(exact[-1], 1 << target.bits - 1, target.max_code)
            code = Mux(saturates, limit, code)
            self.inventory.select_bits += target.bits + 2
            self.flag(f"{name}_saturated", saturates & self.strobe(operand.time, when))
        result = replace(
            any_in(target), value=code.as_signed(), time=operand.time, hold=operand.hold
        )
        if fits and target.rounding != "half-even":
            return self.named(name, result)
        return self.register(name, result)

    def named(self, name: str, operand: Operand) -> Operand:
        """The same operand on a wire with a name."""
        wire = new_signal(operand.shape, self.name(name))
        self.m.d.comb += wire.eq(operand.value)
        return replace(operand, value=wire)

    def _load(self, register: Signal, value: Value, time: int) -> None:
        self.inventory.register_bits += len(register)
        if self.interval == 1:
            self.m.d.sync += register.eq(value)
        else:
            with self.m.If(self.tick(time)):
                self.m.d.sync += register.eq(value)

    def _with_half(
        self, operand: Operand, fraction: int, half: int, time: int
    ) -> tuple[Operand, int]:
        """Put the rounding constant into the zeros below `operand` if it fits there: no adder."""
        room = fraction - operand.fraction
        if half >> room:
            return operand, half
        time = max(time, operand.time)
        value = Cat(Const(half, room), self.at(operand, time)).as_signed()
        low, high = operand.low << room | half, operand.high << room | half
        return Operand(value, low, high, fraction, time, zeros=half.bit_length() - 1), 0

    def flag(self, name: str, event: Value) -> None:
        """Count `event` as a saturation."""
        flag = new_signal(Shape(1), self.name(name))
        self.m.d.sync += flag.eq(event)
        self._saturations.append(flag)

    def finish(self) -> Value:
        """Returns a pulse that follows, a few clocks later, any saturation of a real token."""
        while len(self._saturations) > 1:
            events, self._saturations = self._saturations, []
            for start in range(0, len(events), _FLAGS_PER_GATE):
                self.flag("any_saturated", Cat(events[start : start + _FLAGS_PER_GATE]).any())
        return self._saturations[0] if self._saturations else Const(0)
