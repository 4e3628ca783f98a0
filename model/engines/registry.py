"""The registry of engines, by the name that `design.json` stores."""

from .adaptive.lms import LmsPredictor
from .adaptive.rays import RayKalman
from .base import FixedDesign, FloatDesign
from .block_projection import BlockProjection, FixedBlockProjection
from .microcode.program import Program
from .ofdm.fixed import FixedOfdm
from .ofdm.reference import Ofdm
from .polyphase import FixedPolyphase, Polyphase
from .resonator_bank import FixedResonatorBank, ResonatorBank
from .resonator_bank.decision_directed import DecisionDirected, FixedDecisionDirected
from .resonator_bank.two_stage import FixedTwoStage, TwoStage

_PAIRS: list[tuple[type[FloatDesign], type[FixedDesign]]] = [
    (ResonatorBank, FixedResonatorBank),
    (DecisionDirected, FixedDecisionDirected),
    (Polyphase, FixedPolyphase),
    (BlockProjection, FixedBlockProjection),
    (Ofdm, FixedOfdm),
    (TwoStage, FixedTwoStage),
    (LmsPredictor, Program),
    (RayKalman, Program),
]
ENGINES = {reference.engine: (reference, fixed) for reference, fixed in _PAIRS}
