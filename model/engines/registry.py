"""The engines: for each floating-point design, its way to fixed point, and its notes."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from fadecore.model.channels.channel import Channel

from .adaptive import lms, ray_program
from .adaptive.lms import LmsPredictor
from .adaptive.rays import RayKalman, RayNotes
from .block_projection import fixed as block_projection
from .block_projection.reference import BlockProjection, BlockProjectionNotes
from .decisions import fixed as decisions
from .decisions.notes import PacketNotes
from .decisions.reference import PacketTracker
from .fixed_design import FixedDesign, Requests
from .float_design import FloatDesign
from .learning import fixed_tracker, predictor
from .learning.notes import LearningNotes
from .learning.predictor import LeastSquaresPredictor
from .learning.tracker import LearningBank
from .notes import Notes
from .ofdm import fixed as ofdm
from .ofdm.notes import OfdmNotes
from .ofdm.reference import Ofdm
from .polyphase import fixed as polyphase
from .polyphase.reference import Polyphase, PolyphaseNotes
from .receiver import fixed as receiver
from .receiver.notes import ReceiverNotes
from .receiver.reference import Receiver
from .resonator_bank import decision_directed, two_stage
from .resonator_bank.decision_directed import DecisionDirected, DecisionNotes
from .resonator_bank.quantise import quantise_bank
from .resonator_bank.reference import BankNotes, ResonatorBank
from .resonator_bank.two_stage import TwoStage
from .simulated import SimulatedNotes


class Engine(NamedTuple):
    quantise: Callable[[Any, Channel, Requests], FixedDesign]
    notes: Callable[[Any, Channel], Notes[Any]]


def quantise(design: FloatDesign, channel: Channel, requests: Requests) -> FixedDesign:
    """`design` in the formats that are asked for, with ranges that suit `channel`."""
    return ENGINES[type(design)].quantise(design, channel, requests)


def notes(design: FloatDesign, channel: Channel) -> Notes[Any]:
    return ENGINES[type(design)].notes(design, channel)


ENGINES: dict[type[FloatDesign], Engine] = {
    ResonatorBank: Engine(quantise_bank, BankNotes),
    DecisionDirected: Engine(decision_directed.quantise, DecisionNotes),
    TwoStage: Engine(two_stage.quantise, Notes),
    Polyphase: Engine(polyphase.quantise, PolyphaseNotes),
    BlockProjection: Engine(block_projection.quantise, BlockProjectionNotes),
    LmsPredictor: Engine(lms.compile_program, SimulatedNotes),
    RayKalman: Engine(ray_program.compile_program, RayNotes),
    LearningBank: Engine(fixed_tracker.quantise, LearningNotes),
    LeastSquaresPredictor: Engine(predictor.quantise, SimulatedNotes),
    # It holds any other engine along time, and so is handed the look-ups above.
    Ofdm: Engine(
        functools.partial(ofdm.quantise, quantise_part=quantise),
        functools.partial(OfdmNotes, notes=notes),
    ),
    Receiver: Engine(receiver.quantise, ReceiverNotes),
    PacketTracker: Engine(decisions.quantise, PacketNotes),
}
