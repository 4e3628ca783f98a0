"""The registry of engines in hardware, by the type of their fixed-point design."""

import functools
from collections.abc import Callable
from typing import Any

from fadecore.hdl.blocks.datapath import Datapath
from fadecore.model.engines.block_projection import FixedBlockProjection
from fadecore.model.engines.decisions.fixed import FixedPacketTracker
from fadecore.model.engines.fixed_design import FixedDesign
from fadecore.model.engines.learning.fixed_tracker import FixedLearningBank
from fadecore.model.engines.learning.predictor import FixedLeastSquaresPredictor
from fadecore.model.engines.microcode.program import Program
from fadecore.model.engines.ofdm.fixed import FixedOfdm
from fadecore.model.engines.polyphase import FixedPolyphase
from fadecore.model.engines.receiver.fixed import FixedReceiver
from fadecore.model.engines.resonator_bank import FixedResonatorBank
from fadecore.model.engines.resonator_bank.decision_directed import FixedDecisionDirected
from fadecore.model.engines.resonator_bank.two_stage import FixedTwoStage

from .block_projection import BlockProjection
from .decisions.estimator import PacketTracker
from .learning.predictor import LeastSquaresPredictor
from .learning.tracker import LearningBank
from .microcode import Processor
from .ofdm.estimator import Ofdm
from .polyphase import Polyphase
from .receiver.estimator import Receiver
from .resonator_bank.bank import ResonatorBank
from .resonator_bank.decision_directed import DecisionDirected
from .resonator_bank.two_stage import TwoStage


def build_engine(
    design: FixedDesign, channels: int, clocks_per_sample: int, spare: int | None = None
) -> Datapath:
    """The hardware of `design`, for `channels` that may take `clocks_per_sample` for an output.

    With `spare`, products by constants become shifts and adds where the engine can do that, but
    for those that fit this many multipliers.
    """
    if spare is not None and type(design) in _WITH_ADDERS:
        return _WITH_ADDERS[type(design)](design, channels, clocks_per_sample, spare=spare)
    return _ENGINES[type(design)](design, channels, clocks_per_sample)


_WITH_ADDERS: dict[type[FixedDesign], Callable[..., Datapath]] = {
    FixedResonatorBank: ResonatorBank,
    FixedDecisionDirected: DecisionDirected,
    FixedTwoStage: TwoStage,
    FixedPolyphase: Polyphase,
    FixedLearningBank: LearningBank,
    FixedOfdm: lambda design, _, clocks, spare: Ofdm(
        design, clocks, functools.partial(build_engine, spare=spare)
    ),
}

_ENGINES: dict[type[FixedDesign], Callable[[Any, int, int], Datapath]] = {
    FixedResonatorBank: ResonatorBank,
    FixedDecisionDirected: DecisionDirected,
    FixedTwoStage: TwoStage,
    Program: Processor,
    FixedPolyphase: Polyphase,
    FixedBlockProjection: BlockProjection,
    FixedLearningBank: LearningBank,
    FixedLeastSquaresPredictor: LeastSquaresPredictor,
    FixedOfdm: lambda design, _, clocks: Ofdm(design, clocks, build_engine),
    FixedReceiver: lambda design, *_: Receiver(design),
    FixedPacketTracker: lambda design, *_: PacketTracker(design),
}
