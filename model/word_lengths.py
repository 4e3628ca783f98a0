"""Safe word lengths for the formats that a spec leaves open."""

import dataclasses
from collections.abc import Callable, Container, Iterable, Mapping

import numpy as np

from .arrays import Floats
from .engines.fixed_design import FixedDesign
from .engines.float_design import FloatDesign
from .engines.registry import quantise
from .errors import InputError
from .fixed_point.few_digits import FewDigits
from .fixed_point.formats import FormatRequest
from .hardware import DEFAULT_DIGIT_LOSS_DB, Hardware
from .keys import refuse_unknown
from .specs.spec import Spec

_ALLOWED_EXCESS = 10 ** (0.05 / 10) - 1
_START_BITS = (16, 20, 24)
_AMPLE_BITS = ((34, 24), (28, 20), (22, 16), (16, 16))
"""Data and coefficient lengths that lose nothing, in the order to try beside the user's own."""

Lengths = Mapping[str, int]


def complete_requests(spec: Spec, reference: FloatDesign) -> dict[str, FormatRequest]:
    """A request for every quantity, with the spec's input width and default rounding filled in."""
    refuse_unknown("formats", spec.formats, [*reference.quantities, "rounding"])
    requests = {}
    for name, quantity in reference.quantities.items():
        request = spec.formats.get(name, FormatRequest())
        if quantity.role == "input":
            request = FormatRequest(
                spec.input_bits, request.fraction, request.rounding or "half-even"
            )
        elif quantity.role == "side":
            request = dataclasses.replace(request, bits=request.bits or quantity.bits)
        elif quantity.role != "coefficient":
            request = dataclasses.replace(request, rounding=request.rounding or spec.rounding)
        elif request.rounding is not None:
            raise InputError(
                f"formats.{name}.rounding has no meaning for coefficients, which are rounded "
                "once, at design time: remove it"
            )
        else:
            request = _for_hardware(request, spec.hardware)
        requests[name] = request
    return requests


def _for_hardware(request: FormatRequest, hardware: Hardware) -> FormatRequest:
    """A request for coefficients, which asks for few digits if multipliers are limited."""
    loss_db = DEFAULT_DIGIT_LOSS_DB if hardware.digit_loss_db is None else hardware.digit_loss_db
    if hardware.max_multipliers is None or not loss_db:
        return request
    return FewDigits(
        request.bits,
        request.fraction,
        allowance=10 ** (loss_db / 10) - 1,
        multiplied=hardware.max_multipliers * hardware.clocks_per_sample // 2,
    )


def choose_formats(spec: Spec, reference: FloatDesign) -> FixedDesign:
    """Quantise `reference`. Open words start at 16 bits; the one that helps most grows."""
    requests = complete_requests(spec, reference)
    for name, quantity in reference.quantities.items():
        requests[name] = dataclasses.replace(
            requests[name], bits=requests[name].bits or quantity.bits
        )
    roles = {
        name: s.role for name, s in reference.quantities.items() if requests[name].bits is None
    }

    def quantise_to(lengths: Lengths) -> FixedDesign:
        chosen = {name: dataclasses.replace(requests[name], bits=n) for name, n in lengths.items()}
        return quantise(reference, spec.channel, requests | chosen)

    starts = (
        {
            name: max(
                spec.input_bits if role == "output" else bits, reference.quantities[name].least_bits
            )
            for name, role in roles.items()
        }
        for bits in _START_BITS
    )
    if not roles:
        return quantise_to({})
    lengths = dict(_first_feasible(quantise_to, starts))
    ample = [
        {name: coefficient if role == "coefficient" else data for name, role in roles.items()}
        for data, coefficient in _AMPLE_BITS
    ]
    limit = _error_limit(spec, quantise_to(_first_feasible(quantise_to, [*ample, lengths])), roles)

    def shortfall(trial: Lengths) -> float:
        try:
            error = quantise_to(trial).predicted_error(spec.channel)
        except InputError:
            return np.inf  # too wide for the model
        return float(np.maximum(error / limit - 1, 0).sum())

    while (current := shortfall(lengths)) > 0:
        # Two bits at a time show a trend that the luck of one rounding can hide.
        trials = {name: shortfall(lengths | {name: bits + 2}) for name, bits in lengths.items()}
        helpful = min(trials, key=trials.__getitem__)
        if trials[helpful] >= current:
            break
        lengths[helpful] += 1
    return quantise_to(lengths)


def _error_limit(spec: Spec, ample: FixedDesign, open_names: Container[str]) -> Floats:
    """What the open words may raise the error to: 0.05 dB over that with perfect ones.

    Where the input's own rounding already costs that much, extra output bits would only carry
    its noise, so the open words may add twice as much as it does.
    """
    noise = ample.rounding_noise(spec.channel)
    error = ample.realised.predicted_error(spec.channel)
    error += sum(share for name, share in noise.items() if name not in open_names)
    from_input = noise["input"]
    allowance = _ALLOWED_EXCESS * error
    return error + np.where(from_input > 0.9 * allowance, 2 * from_input, allowance)


def _first_feasible(
    quantise_to: Callable[[Lengths], FixedDesign], candidates: Iterable[Lengths]
) -> Lengths:
    refusals = []
    for lengths in candidates:
        try:
            quantise_to(lengths)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            return lengths
    raise refusals[0]
