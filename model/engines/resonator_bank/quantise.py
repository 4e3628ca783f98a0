"""From a floating-point bank to integers."""

import numpy as np

from fadecore.model.arrays import Floats, Integers
from fadecore.model.channels.channel import Channel
from fadecore.model.engines.fixed_design import Requests
from fadecore.model.fixed_point.few_digits import FewDigits
from fadecore.model.fixed_point.formats import Format
from fadecore.model.fixed_point.ranges import input_range, startup_level

from .fixed import FixedResonatorBank, require_stable
from .loop import Loop
from .reference import ResonatorBank
from .sparse import (
    Equations,
    OwnEquations,
    count_products,
    least_errors,
    sparse_loop,
    sparse_readout,
)


def quantise_bank(
    design: ResonatorBank,
    channel: Channel,
    requests: Requests,
    equations: Equations | None = None,
) -> FixedResonatorBank:
    """Round the loop, then fit the read-outs to the rounded loop.

    The new read-outs undo nearly all that rounding did to the loop, so its coefficients can be
    very short. `equations` stands in for `Loop.readout_equations`. If the requests are
    for `FewDigits`, and the multipliers are too few, the coefficients then shed digits.
    """
    formats = {
        "rotation": requests["rotation"].holding("rotation", design.rotation),
        "gain": requests["gain"].holding("gain", design.gain),
    }
    rotation = formats["rotation"].encode(design.rotation)
    gain = formats["gain"].encode(design.gain)
    horizons = design.shape.horizons
    solve: Equations = equations or OwnEquations(channel, tuple(horizons.values()))
    names = [f"{output}_weights" for output in horizons]

    def fit(rotation: Integers, gain: Integers) -> tuple[Loop, list[Integers]]:
        """The loop of these codes and its read-outs, whose formats go into `formats`."""
        loop = Loop(formats["rotation"].decode(rotation), formats["gain"].decode(gain))
        require_stable(loop)
        covariance, targets = solve(loop)
        weights = []
        for name, target in zip(names, targets, strict=True):
            exact = np.asarray(np.linalg.solve(covariance, target), np.float64)
            formats[name] = requests[name].holding(name, exact)
            weights.append(_round_jointly(exact, covariance, formats[name]))
        return loop, weights

    loop, weights = fit(rotation, gain)
    wish = requests["gain"]
    if isinstance(wish, FewDigits) and count_products(rotation, gain, weights) > wish.multiplied:
        ideal = least_errors(design.loop, solve)
        rotation, gain = sparse_loop(
            (tuple(rotation), tuple(gain)),
            (formats["rotation"], formats["gain"]),
            solve,
            tuple(ideal),
            wish.allowance,
        )
        loop, weights = fit(rotation, gain)
        covariance, targets = solve(loop)
        limits, multiplied = ideal * (1 + wish.allowance), wish.multiplied // len(names)
        weights = [
            sparse_readout(codes, formats[name], (covariance, target), limit, multiplied)
            for name, codes, target, limit in zip(names, weights, targets, limits, strict=True)
        ]

    formats["input"], peak = input_range(channel, requests["input"])
    # A state peaks when the channel is one strong ray at the state's own frequency.
    in_band = np.abs(loop.response(channel.doppler_spectrum.quadrature().frequency)).max()
    formats["state"] = requests["state"].covering(peak * max(1, in_band))
    # The innovation gets room for any input and state. Clipping it lowers the loop's gain, which
    # can leave a fast tracker oscillating at full scale long after an overload has passed.
    widest = formats["input"].full_scale + (len(rotation) + 1) * formats["state"].full_scale
    formats["innovation"] = requests["innovation"].covering(widest)
    step_response = loop.step_response(loop.gain)
    for output, codes in zip(design.shape.horizons, weights, strict=True):
        swing = startup_level(peak, step_response @ formats[f"{output}_weights"].decode(codes))
        formats[output] = requests[output].covering(max(formats["input"].full_scale, swing))
    ordered = {name: formats[name] for name in design.quantities}
    return FixedResonatorBank(ordered, rotation, gain, np.array(weights), design.horizon)


def _round_jointly(exact: Floats, covariance: Floats, target: Format) -> Integers:
    """Round one weight at a time, letting those still open make up for it (Babai's method)."""
    factor = np.linalg.cholesky(covariance).T
    codes = np.zeros(len(exact), np.int64)
    error = np.zeros(len(exact))
    for index in reversed(range(len(exact))):
        wanted = exact[index] - factor[index] @ error / factor[index, index]
        codes[index] = target.encode(wanted)
        error[index] = codes[index] * target.step - exact[index]

    def excess(candidate: Integers) -> float:
        return float(np.sum((factor @ (target.decode(candidate) - exact)) ** 2))

    # A weight that ran into the format's limit can make the joint result the worse one.
    return min(codes, target.encode(exact), key=excess)
