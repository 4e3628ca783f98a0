"""The registry of engines, by the name that `design.json` stores."""

from .block_projection import BlockProjection, FixedBlockProjection
from .decision_directed import DecisionDirected, FixedDecisionDirected
from .engine import FixedDesign, FloatDesign
from .ofdm.fixed import FixedOfdm
from .ofdm.reference import Ofdm
from .polyphase import FixedPolyphase, Polyphase
from .resonator_bank import FixedResonatorBank, ResonatorBank

_PAIRS: list[tuple[type[FloatDesign], type[FixedDesign]]] = [
    (ResonatorBank, FixedResonatorBank),
    (DecisionDirected, FixedDecisionDirected),
    (Polyphase, FixedPolyphase),
    (BlockProjection, FixedBlockProjection),
    (Ofdm, FixedOfdm),
]
ENGINES = {reference.engine: (reference, fixed) for reference, fixed in _PAIRS}
