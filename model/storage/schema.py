"""The stored form of each engine's two designs, key by key.

The keys here are a promise to users; the attributes behind them are not. To rename an attribute,
change only its `Key.attribute`. To change a key or its meaning, add a step in `migrations`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fadecore.model.engines.adaptive.lms import LmsPredictor
from fadecore.model.engines.adaptive.rays import RayKalman
from fadecore.model.engines.block_projection.fixed import FixedBlockProjection
from fadecore.model.engines.block_projection.reference import BlockProjection
from fadecore.model.engines.decisions.fixed import FixedPacketTracker
from fadecore.model.engines.decisions.reference import PacketTracker
from fadecore.model.engines.fixed_design import FixedDesign
from fadecore.model.engines.float_design import FloatDesign
from fadecore.model.engines.learning.fixed_tracker import FixedLearningBank
from fadecore.model.engines.learning.predictor import (
    FixedLeastSquaresPredictor,
    LeastSquaresPredictor,
)
from fadecore.model.engines.learning.probes import Probes
from fadecore.model.engines.learning.rule import LearningRule
from fadecore.model.engines.learning.tracker import LearningBank
from fadecore.model.engines.microcode.program import Program
from fadecore.model.engines.microcode.routine import Routine
from fadecore.model.engines.ofdm.fixed import FixedOfdm
from fadecore.model.engines.ofdm.grid import Grid
from fadecore.model.engines.ofdm.reference import Ofdm
from fadecore.model.engines.polyphase.fixed import FixedPolyphase
from fadecore.model.engines.polyphase.reference import Polyphase
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.receiver.plan import Choices, Plan, Walks
from fadecore.model.engines.receiver.reference import Receiver
from fadecore.model.engines.resonator_bank.decision_directed import (
    DecisionDirected,
    FixedDecisionDirected,
)
from fadecore.model.engines.resonator_bank.fixed import FixedResonatorBank
from fadecore.model.engines.resonator_bank.reference import ResonatorBank
from fadecore.model.engines.resonator_bank.two_stage import FixedTwoStage, TwoStage
from fadecore.model.firmware import instructions
from fadecore.model.fixed_point.formats import Format
from fadecore.model.standards.pattern import Pattern

Json = dict[str, Any]

_LARGEST_COUNT = 1 << 24


class Key(NamedTuple):
    """One key of a stored design, and how to read its value."""

    name: str
    read: Callable[[Any], Any]
    attribute: str | None = None
    """The design's own name for it, if that is another."""
    is_optional: bool = False


class Layout(NamedTuple):
    """A class and its keys. An `inline` attribute is a design whose keys stand among these."""

    kind: type
    keys: Sequence[Key]
    inline: Mapping[str, "Layout"] = {}

    @property
    def names(self) -> set[str]:
        return {key.name for layout in (self, *self.inline.values()) for key in layout.keys}

    def write(self, design: object) -> Json:
        stored: Json = {}
        for attribute, layout in self.inline.items():
            stored |= layout.write(getattr(design, attribute))
        values = {key.name: getattr(design, key.attribute or key.name) for key in self.keys}
        return stored | {name: plain(value) for name, value in values.items() if value is not None}

    def read(self, stored: Mapping[str, Any]) -> Any:
        """Raises a KeyError, TypeError or ValueError if `stored` is not such a design."""
        fields = {
            attribute: layout.read({name: stored[name] for name in layout.names & {*stored}})
            for attribute, layout in self.inline.items()
        }
        if unknown := {*stored} - self.names - {"engine"}:
            raise KeyError(min(unknown))
        for key in self.keys:
            if key.name in stored or not key.is_optional:
                try:
                    fields[key.attribute or key.name] = key.read(stored[key.name])
                except OverflowError:
                    raise ValueError(f"{key.name} is out of range") from None
        return self.kind(**fields)


class Schema(NamedTuple):
    reference: Layout
    fixed: Layout
    repeats_reference: bool = False
    """Whether the fixed part holds the reference again. Its program then fits no other."""


def engine_name(design: FloatDesign | FixedDesign) -> str:
    """What `design.json` calls the engine of a design."""
    kind = type(design.realised if isinstance(design, FixedDesign) else design)
    return next(name for name, schema in SCHEMAS.items() if schema.reference.kind is kind)


def write(design: FloatDesign | FixedDesign) -> Json:
    schema = SCHEMAS[engine_name(design)]
    return (schema.fixed if isinstance(design, FixedDesign) else schema.reference).write(design)


def plain(value: object) -> object:
    """`value` as JSON. A design inside another names its own engine."""
    if isinstance(value, FloatDesign | FixedDesign):
        return {"engine": engine_name(value), **write(value)}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, Format):
        return {"bits": value.bits, "fraction": value.fraction, "rounding": value.rounding}
    if type(value) in _PARTS:
        return _PARTS[type(value)].write(value)
    if isinstance(value, Grid | Pattern):
        return value.to_table()
    return np.asarray(value).tolist()


def _count(value: object) -> int:
    if type(value) is not int or abs(value) > _LARGEST_COUNT:
        raise OverflowError
    return value


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise OverflowError
    return value


def _reference(stored: Mapping[str, Any]) -> FloatDesign:
    return SCHEMAS[stored["engine"]].reference.read(stored)


def _fixed(stored: Mapping[str, Any]) -> FixedDesign:
    return SCHEMAS[stored["engine"]].fixed.read(stored)


def _formats(stored: Mapping[str, Any]) -> dict[str, Format]:
    return {name: Format(f["bits"], f["fraction"], f["rounding"]) for name, f in stored.items()}


def _keys(read: Callable[[Any], Any], names: str) -> list[Key]:
    return [Key(name, read) for name in names.split()]


def _alike(reference: type, fixed: type, keys: list[Key], parts: str = "") -> Schema:
    """For a fixed design that has the reference's keys, with codes in place of values."""
    return Schema(
        Layout(reference, [*_keys(_reference, parts), *keys]),
        Layout(fixed, [_FORMATS, *_keys(_fixed, parts), *keys]),
    )


_FORMATS = Key("formats", _formats)
_BANK = _alike(
    ResonatorBank,
    FixedResonatorBank,
    [*_keys(np.array, "rotation gain weights"), Key("horizon", _count)],
)
_DECISIONS = [Key("spacing", _count), Key("threshold", _number)]
_POLYPHASE = [
    *_keys(np.array, "prefilter phases"),
    Key("delay", _count),
    Key("startup", np.array, is_optional=True),
]
_OFDM = [
    Key("grid", Grid.from_table),
    Key("pilot_spacing", _count),
    *_keys(np.array, "centring uncentring pilot_table weights starts"),
    Key("projection", np.array, is_optional=True),
]
_LMS = [
    *_keys(np.array, "weights smoother"),
    Key("horizon", _count),
    *_keys(_number, "step leak floor"),
]
_RAYS = [
    Key("frequencies", np.array),
    *_keys(_count, "horizon points decimation hold_off"),
    *_keys(_number, "noise power process_noise step threshold"),
]
_PROGRAM = Layout(
    Program,
    [
        _FORMATS,
        Key("reference", _reference),
        *_keys(np.array, "instructions constants tables output_scales"),
        Key("private", _count, "private_words"),
        Key("scratch", _count, "scratch_words"),
        Key("slots", _count),
    ],
)
_RULE = Layout(
    LearningRule,
    _keys(_number, "memory shortest_memory window ringing tolerance reach power floor"),
)
_ROUTINE = Layout(
    Routine,
    [
        *_keys(np.array, "instructions constants"),
        *_keys(_count, "private_words scratch_words slots word_bits factor_bits"),
    ],
)
_PROBES = Layout(
    Probes, [*_keys(np.array, "estimate prediction slope noise shared"), Key("crossover", _number)]
)
_WALKS = Layout(Walks, _keys(np.array, "column_entries band_entries words growth directory"))
_CHOICES = Layout(
    Choices,
    [
        *_keys(np.array, "errors filters offsets noise_gains reaches gaps"),
        Key("longest_probe", _count),
    ],
)
_PLAN = Layout(
    Plan,
    [
        Key("grid", Grid.from_table),
        Key("pattern", Pattern.from_table, is_optional=True),
        *_keys(_number, "symbol_rate full_scale centre noise"),
        Key("is_joint", bool),
        *_keys(_count, "depth lag first_spectrum lanes band_steps buffered_rows"),
        *_keys(_count, "pilot_words data_words band_queue"),
        Key("walks", _WALKS.read),
        *_keys(np.array, "weights noise_gains correlations dopplers"),
        Key("steady", np.array, is_optional=True),
        Key("choices", _CHOICES.read, is_optional=True),
    ],
)
_FIRMWARE = Layout(
    instructions.Program, [*_keys(np.array, "instructions constants"), Key("variables", _count)]
)
_PARTS: dict[type, Layout] = {
    layout.kind: layout for layout in (_RULE, _ROUTINE, _PROBES, _WALKS, _CHOICES, _FIRMWARE)
}
_LEARNT = [_FORMATS, Key("reference", _reference), Key("routine", _ROUTINE.read)]

SCHEMAS = {
    "resonator-bank": _BANK,
    "decision-directed": Schema(
        Layout(DecisionDirected, _DECISIONS, {"bank": _BANK.reference}),
        Layout(FixedDecisionDirected, [_FORMATS, *_DECISIONS], {"bank": _BANK.fixed}),
    ),
    "two-stage": _alike(
        TwoStage, FixedTwoStage, _keys(_count, "decimation horizon"), "first second"
    ),
    "polyphase": _alike(Polyphase, FixedPolyphase, _POLYPHASE),
    "block-projection": _alike(
        BlockProjection, FixedBlockProjection, _keys(np.array, "projection basis positions")
    ),
    "ofdm": _alike(Ofdm, FixedOfdm, _OFDM, "time"),
    "lms-predictor": Schema(Layout(LmsPredictor, _LMS), _PROGRAM),
    "ray-kalman": Schema(Layout(RayKalman, _RAYS), _PROGRAM),
    "learning-bank": Schema(
        Layout(
            LearningBank,
            [
                Key("bank", _reference),
                Key("probes", _PROBES.read),
                Key("rule", _RULE.read),
                *_keys(_count, "stride channels"),
                Key("has_status", bool),
            ],
        ),
        Layout(FixedLearningBank, [*_LEARNT, Key("bank", _fixed)]),
    ),
    "least-squares-predictor": Schema(
        Layout(
            LeastSquaresPredictor,
            [*_keys(np.array, "weights smoother"), Key("horizon", _count), Key("rule", _RULE.read)],
        ),
        Layout(FixedLeastSquaresPredictor, _LEARNT),
    ),
    "receiver": Schema(
        Layout(Receiver, [], {"plan": _PLAN}),
        Layout(
            FixedReceiver, [_FORMATS, Key("reference", _reference), Key("program", _FIRMWARE.read)]
        ),
        repeats_reference=True,
    ),
    "packet-tracker": Schema(
        Layout(
            PacketTracker,
            [
                Key("grid", Grid.from_table),
                *_keys(np.array, "weights steps"),
                *_keys(_number, "centre full_scale"),
                Key("usual_bits", _count),
            ],
        ),
        Layout(FixedPacketTracker, [_FORMATS, Key("reference", _reference)]),
    ),
}
