"""The resonator-bank engine: a DC state and undamped resonators that share one innovation."""

from .fixed import FixedResonatorBank
from .loop import Loop
from .reference import ResonatorBank

__all__ = ["FixedResonatorBank", "Loop", "ResonatorBank"]
