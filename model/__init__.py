"""Specs, channels, estimator design, and the floating-point and bit-accurate models.

The names here are the public ones; docs/python.md describes them.
"""

from .adaptive.levinson import LevinsonPredictor
from .channel import Channel
from .designs import Design, design
from .errors import FadecoreError, InputError, ToolError
from .fading import Fading
from .formats import Format
from .moving import MovingReceiver
from .spec import Spec, load_spec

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
