"""What a study varies: candidates, and the fixed-point design that each stands for."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fadecore.model import Design, InputError, Spec
from fadecore.model.engines.registry import quantise
from fadecore.model.fixed_point.formats import FormatRequest
from fadecore.model.word_lengths import complete_requests

_ROUNDING_MARGIN = 1.05
"""Room above the worst case for the rounding errors, which the L1 gain leaves out."""


class Candidate(NamedTuple):
    """A word length for every signal, and a rounding mode unless it is the spec's."""

    bits: tuple[tuple[str, int], ...]
    rounding: str | None = None

    @property
    def lengths(self) -> dict[str, int]:
        return dict(self.bits)

    def with_lengths(self, changes: Mapping[str, int]) -> "Candidate":
        return self._replace(bits=tuple((self.lengths | dict(changes)).items()))


@dataclass(frozen=True)
class Problem:
    """`start` has the user's spec and its default formats.

    Integer bits are the defaults, or cover `peaks`, or with `worst_case` cover every input.
    """

    start: Design
    worst_case: bool
    peaks: Mapping[str, float]

    @property
    def requests(self) -> dict[str, FormatRequest]:
        """The spec's own. Its input has a length only if the user gave one."""
        spec = self.start.spec
        requests = complete_requests(spec, self.start.reference)
        if not (spec.hardware.input_bits or spec.formats.get("input", FormatRequest()).bits):
            requests["input"] = dataclasses.replace(requests["input"], bits=None)
        return requests

    @property
    def open_names(self) -> list[str]:
        return [name for name, request in self.requests.items() if request.bits is None]

    def ample(self) -> Candidate:
        """Open words so long that they lose next to nothing, as far as the model can hold them."""
        default = Candidate(tuple((n, self.start.fixed.formats[n].bits) for n in self.requests))
        for extra in (6, 4, 2):
            wider = {name: default.lengths[name] + extra for name in self.open_names}
            try:
                self.design(default.with_lengths(wider))
            except InputError:
                continue
            return default.with_lengths(wider)
        return default

    def design(self, candidate: Candidate) -> Design:
        """Raises an InputError if the candidate is unstable or too wide."""
        formats = {}
        for name, bits in candidate.bits:
            own = self.start.spec.formats.get(name, FormatRequest())
            # A binary point that the user has set keeps its range as the length changes.
            fraction = None if own.fraction is None else own.fraction + bits - (own.bits or 0)
            formats[name] = dataclasses.replace(own, bits=bits, fraction=fraction)
        chosen = self._quantise(_covering(formats, self.peaks), candidate.rounding)
        if not self.worst_case or (analysis := chosen.fixed.realised.analysis) is None:
            return chosen
        level = chosen.fixed.formats["input"].full_scale * _ROUNDING_MARGIN
        gains = analysis.worst_case_gains()
        peaks = {name: gain * level for name, gain in gains.items()}
        return self._quantise(_covering(formats, peaks), candidate.rounding)

    def _quantise(self, formats: dict[str, FormatRequest], rounding: str | None) -> Design:
        spec, reference = self.start.spec, self.start.reference
        spec = with_formats(dataclasses.replace(spec, rounding=rounding or spec.rounding), formats)
        return Design(
            spec, reference, quantise(reference, spec.channel, complete_requests(spec, reference))
        )


def with_formats(spec: Spec, formats: Mapping[str, FormatRequest]) -> Spec:
    """`spec` with these entries in `[formats]`; one for the input takes over from `input_bits`."""
    hardware = spec.hardware
    if "input" in formats:
        hardware = dataclasses.replace(hardware, input_bits=None)
    return dataclasses.replace(spec, hardware=hardware, formats={**spec.formats, **formats})


def _covering(
    formats: Mapping[str, FormatRequest], peaks: Mapping[str, float]
) -> dict[str, FormatRequest]:
    placed = {
        name: dataclasses.replace(formats[name], fraction=formats[name].covering(peak).fraction)
        for name, peak in peaks.items()
        if peak > 0
    }
    return {**formats, **placed}
