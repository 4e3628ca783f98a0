"""The block-projection engine: each block's pilots are fitted by a few basis functions."""

from .fixed import FixedBlockProjection
from .reference import BlockProjection

__all__ = ["BlockProjection", "FixedBlockProjection"]
