"""Whether a receiver core, once it has settled, is as accurate on every port as floating point.

The measures are those of `accuracy`, over the elements that get an estimate. A core that tunes
itself may pick another filter than floating point does, where two are about as good. Its distance
from floating point may therefore reach a tenth of floating point's own error, in one trial of four.
"""

import contextlib

import numpy as np

from fadecore.model import Design, ToolError
from fadecore.model.arrays import Complexes, Integers, decibels, to_complex
from fadecore.model.engines.fixed_design import FixedModel
from fadecore.model.engines.scripted import ScriptedDesign
from fadecore.sim.generated import GeneratedCore
from fadecore.sim.simulators.rtl import RtlModel
from fadecore.sim.simulators.verilator import Verilator

from . import accuracy, stimulus
from .long_run import Record

UNCOMPILED = (
    "only Verilator is fast enough for the rows that this core needs to settle. The Verilog was "
    "compared with the bit-accurate model on shorter runs, and the settled error is the model's: "
    "verify it with verilator too"
)
_SCORED_ROWS, _MOST_SAMPLES = 280, 1 << 18
_OTHER_FILTER = 0.1


def settled_failure(
    design: Design, core: GeneratedCore | None, seed: int, record: Record
) -> str | None:
    """At full width on the spec's channel. Without a `core`, the bit-accurate model is scored."""
    reference, width = design.reference, design.spec.hardware.channels
    assert isinstance(reference, ScriptedDesign)
    scored = max(2 * reference.standard.cycle, min(_SCORED_ROWS, _MOST_SAMPLES // width))
    rows = max(reference.transient.settling + scored, reference.transient.coverage) + reference.lag
    for trial in accuracy.trial_seeds(seed):
        link = reference.link(design.spec.channel, width, seed=trial)
        samples = link.observe(link.generate(rows))
        codes, model = stimulus.encode(design, samples), design.fixed.model(width)
        outputs = model.process_codes(codes)
        if core and (difference := _difference(core, codes, outputs, model)):
            return difference
        scores = measure(design, link.truths, samples, outputs)
        if core is None:
            scores = {
                kind: {name: score | {"is_model": True} for name, score in each.items()}
                for kind, each in scores.items()
            }
        record(scores)
        failure = accuracy.accuracy_failure(scores, saturates=model.saturations > 0)
        if not failure or not (_chooses(design) or accuracy.needs_another_trial(scores)):
            break
    return failure


def _chooses(design: Design) -> bool:
    """Whether a rounding can change one of its filters, or one of its decisions."""
    return design.spec.measures or design.reference.is_simulated


def _difference(
    core: GeneratedCore, codes: Integers, expected: Integers, model: FixedModel
) -> str | None:
    with contextlib.closing(RtlModel(core, Verilator())) as rtl:
        try:
            actual = rtl.process_codes(codes)
        except ToolError:
            return "the core has stopped"
    if (wrong := np.argwhere((actual != expected).any(axis=3).transpose(1, 2, 0))).size:
        row, subcarrier, output = wrong[0]
        name = list(core.design.shape.outputs)[output]
        return f"output row {row}, subcarrier {subcarrier}, {name}: the RTL differs from the model"
    if model.overflow not in (None, rtl.overflow):
        return f"overflow is {rtl.saturations}, and should not be"
    return None


def measure(
    design: Design, truths: Complexes, samples: Complexes, codes: Integers
) -> accuracy.Scores:
    """`codes` [output, row, subcarrier, 2] answer `samples`. `truths` has a grid for each port."""
    reference, channel = design.reference, design.spec.channel
    skipped, lag, width = reference.transient.settling, reference.lag, samples.shape[1]
    realised = design.fixed.realised.model(width).process(accuracy.rounded(design, samples))
    noise = float(accuracy.datapath_noise(design)[0])
    scores: accuracy.Scores = {accuracy.DEVIATION: {}, accuracy.ERROR: {}}
    values = to_complex(design.fixed.decode(codes[:, skipped + lag :]))
    for name, actual, truth in zip(design.shape.estimates, values, truths, strict=False):
        exact, truth = realised[name][skipped + lag :], truth[skipped : len(truth) - lag]
        error, floating, deviation = (
            float(np.mean(np.abs(each[exact != 0]) ** 2)) / channel.rms**2
            for each in (actual - truth, exact - truth, actual - exact)
        )
        for kind, measured, limit in (
            (accuracy.ERROR, error, accuracy.ERROR_MARGIN * (floating + noise)),
            (
                accuracy.DEVIATION,
                deviation,
                accuracy.NOISE_MARGIN * noise + floating * _OTHER_FILTER * _chooses(design),
            ),
        ):
            scores[kind][name] = {"measured_db": decibels(measured), "limit_db": decibels(limit)}
    return scores
