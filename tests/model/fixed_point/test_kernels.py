"""The compiled models against the same equations in fxpmath, and in Python's own integers."""

import dataclasses
import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import given, settings
from hypothesis import strategies as st

from fadecore.model import Format, InputError, design
from fadecore.model.fixed_point.formats import ROUNDINGS

from support import designed, small_bem_spec, small_tracker_spec, spline_spec

template = functools.cache(Format.to_fxpmath)


class FxpmathArithmetic:
    """Exact up to 48 bits, where fxpmath starts to lose bits without saying so."""

    @staticmethod
    def load(codes, word):
        return Fxp(np.array(codes), like=template(word), raw=True)

    @staticmethod
    def store(value, word):
        return Fxp(value, like=template(word))

    @staticmethod
    def codes(value, word):
        return value.val


class ExactArithmetic:
    @staticmethod
    def load(codes, word):
        return np.array(codes).astype(object) * Fraction(2) ** -word.fraction

    @classmethod
    def store(cls, value, word):
        nearest = {
            "truncate": math.floor,
            "half-up": lambda x: math.floor(x + Fraction(1, 2)),
            "half-even": round,
        }[word.rounding]
        codes = [nearest(x) for x in value * Fraction(2) ** word.fraction]
        return cls.load(np.array([min(max(c, word.min_code), word.max_code) for c in codes]), word)

    @staticmethod
    def codes(value, word):
        return [int(x) for x in value * Fraction(2) ** word.fraction]


def dot(weights, values):
    first, *rest = (value * weight for weight, value in zip(weights, values, strict=True))
    return sum(rest, first)


def track(fixed, codes, arithmetic):
    load, store, formats = arithmetic.load, arithmetic.store, fixed.formats
    x = [load([0, 0], formats["state"])] * len(fixed.gain)
    outputs = {name: [] for name in fixed.outputs}
    for sample in codes:
        e = store(load(sample, formats["input"]) - sum(x[1::2], x[0]), formats["innovation"])
        for i, gain in enumerate(fixed.gain):
            x[i] = store(x[i] + e * load(gain, formats["gain"]), formats["state"])
        for name, weights in zip(outputs, fixed.weights, strict=True):
            total = dot([load(w, formats[f"{name}_weights"]) for w in weights], x)
            outputs[name].append(arithmetic.codes(store(total, formats[name]), formats[name]))
        for i, code in enumerate(fixed.rotation):
            k, u, v = load(code, formats["rotation"]), 2 * i + 1, 2 * i + 2
            x[u] = store(x[u] - x[v] * k, formats["state"])
            x[v] = store(x[v] + x[u] * k, formats["state"])
    return list(outputs.values())


def interpolate(fixed, codes, arithmetic):
    def filtered(rows, phases, source, coefficient, target):
        source, coefficient, target = (fixed.formats[n] for n in (source, coefficient, target))
        history = [arithmetic.load([0, 0], source)] * len(phases[0])
        for row in rows:
            history = [arithmetic.load(row, source), *history[:-1]]
            for phase in phases:
                total = dot([arithmetic.load(w, coefficient) for w in phase], history)
                yield arithmetic.codes(arithmetic.store(total, target), target)

    spline = filtered(codes, [fixed.prefilter], "input", "prefilter", "prefiltered")
    return [list(filtered(spline, fixed.phases, "prefiltered", "phases", "estimate"))]


def project(fixed, codes, arithmetic):
    def product(matrix, rows, source, coefficient, target):
        source, coefficient, target = (fixed.formats[n] for n in (source, coefficient, target))
        values = [arithmetic.load(row, source) for row in rows]
        totals = (dot([arithmetic.load(w, coefficient) for w in row], values) for row in matrix)
        return [arithmetic.codes(arithmetic.store(total, target), target) for total in totals]

    expansion = product(fixed.projection, codes[:5], "input", "projection", "expansion")
    return [product(fixed.basis, expansion, "expansion", "basis", "estimate")]


ENGINES = [
    (small_bem_spec, project),
    (small_tracker_spec, track),
    (lambda **k: spline_spec(pilot_spacing=2, **k), interpolate),
]


def random_case(data, spec, lengths):
    """A design with random data formats, some too narrow, and input that reaches full scale."""
    chosen = designed(spec)
    formats = dict(chosen.fixed.formats)
    for name, signal in chosen.reference.quantities.items():
        if signal.role != "coefficient":
            bits, integer_bits = data.draw(lengths), data.draw(st.integers(2, 6))
            formats[name] = Format(bits, bits - integer_bits, data.draw(st.sampled_from(ROUNDINGS)))
    limit = formats["input"].max_code
    code = st.integers(-limit - 1, limit) | st.sampled_from([-limit - 1, limit, 0, 1])
    codes = np.array(data.draw(st.lists(st.tuples(code, code), min_size=5, max_size=8)))
    return dataclasses.replace(chosen.fixed, formats=formats), codes


@pytest.mark.parametrize(
    ("spec", "oracle"), ENGINES, ids=["block-projection", "resonator-bank", "polyphase"]
)
@settings(max_examples=15)
@given(data=st.data())
def test_equal_to_fxpmath(spec, oracle, data):
    # Short coefficients make ties common, which is where rounding modes differ.
    spec = spec()
    short = {
        n: 6 for n, s in designed(spec).reference.quantities.items() if s.role == "coefficient"
    }
    fixed, codes = random_case(data, spec | {"formats": short}, st.integers(4, 20))
    ours = fixed.model().process_codes(codes[:, None])[:, :, 0]
    np.testing.assert_array_equal(ours, oracle(fixed, codes, FxpmathArithmetic))


@pytest.mark.parametrize(
    ("spec", "oracle"), ENGINES, ids=["block-projection", "resonator-bank", "polyphase"]
)
@given(data=st.data())
def test_equal_to_exact_arithmetic_up_to_64_bits(spec, oracle, data):
    fixed, codes = random_case(data, spec(), st.integers(3, 41) | st.just(41))
    ours = fixed.model().process_codes(codes[:, None])[:, :, 0]
    np.testing.assert_array_equal(ours, oracle(fixed, codes, ExactArithmetic))


@pytest.mark.parametrize(
    ("spec", "culprits"),
    [
        (small_tracker_spec(formats={"state": 40, "rotation": 30}), "state and rotation"),
        (spline_spec(formats={"prefiltered": 48, "phases": 16}), "prefiltered, phases"),
    ],
)
def test_widths_past_64_bits_are_refused(spec, culprits):
    with pytest.raises(InputError, match=f"{culprits}.*exact up to 64"):
        design(spec)
