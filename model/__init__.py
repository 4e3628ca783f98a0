"""Specs, channels, estimator design, and the floating-point and bit-accurate models.

The names here are the public ones; docs/python.md describes them.
"""

from .channels.channel import Channel
from .channels.fading import Fading
from .channels.moving import MovingReceiver
from .designs import Design, design
from .engines.adaptive.levinson import LevinsonPredictor
from .errors import FadecoreError, InputError, ToolError
from .fixed_point.formats import Format
from .specs.spec import Spec, load_spec

__all__ = [
    "Channel",
    "Design",
    "FadecoreError",
    "Fading",
    "Format",
    "InputError",
    "LevinsonPredictor",
    "MovingReceiver",
    "Spec",
    "ToolError",
    "design",
    "load_spec",
]
