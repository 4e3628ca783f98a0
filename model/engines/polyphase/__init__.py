"""The polyphase engine: an interpolating filter, after an optional prefilter at the pilot rate."""

from .fixed import FixedPolyphase
from .reference import Polyphase

__all__ = ["FixedPolyphase", "Polyphase"]
