"""The registry of engines in hardware, by the type of their fixed-point design."""

from collections.abc import Callable
from typing import Any

from fadecore.model.block_projection import FixedBlockProjection
from fadecore.model.decision_directed import FixedDecisionDirected
from fadecore.model.engine import FixedDesign
from fadecore.model.microcode.program import Program
from fadecore.model.ofdm.fixed import FixedOfdm
from fadecore.model.polyphase import FixedPolyphase
from fadecore.model.resonator_bank import FixedResonatorBank
from fadecore.model.two_stage import FixedTwoStage

from .block_projection import BlockProjection
from .decision_directed import DecisionDirected
from .engine import Engine
from .microcode import Processor
from .ofdm.estimator import Ofdm
from .polyphase import Polyphase
from .resonator_bank import ResonatorBank
from .two_stage import TwoStage


def build_engine(design: FixedDesign, channels: int, clocks_per_sample: int) -> Engine:
    return _ENGINES[type(design)](design, channels, clocks_per_sample)


_ENGINES: dict[type[FixedDesign], Callable[[Any, int, int], Engine]] = {
    FixedResonatorBank: ResonatorBank,
    FixedDecisionDirected: DecisionDirected,
    FixedTwoStage: TwoStage,
    Program: Processor,
    FixedPolyphase: Polyphase,
    FixedBlockProjection: BlockProjection,
    FixedOfdm: lambda design, _, clocks: Ofdm(design, clocks, build_engine),
}
