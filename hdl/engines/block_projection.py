"""Block projection in hardware: bit for bit `fadecore.model.engines.block_projection`."""

from dataclasses import replace

from fadecore.hdl.blocks.datapath import Datapath
from fadecore.hdl.blocks.filter_stage import choose_folding
from fadecore.hdl.blocks.matrix_product import MatrixProduct
from fadecore.model.engines.block_projection import FixedBlockProjection

_HANDOVER = 8
"""Clocks that are enough for a bank to pass from its reader to its writer and back.

The last read, a tally, the load's two clocks and another tally make five; the rest is margin.
"""
_USUAL_LATENCY = 24
"""A guess at the projection's, to fold it by. If it is low, `pace` makes up for it."""


class BlockProjection(Datapath):
    """For each block of pilot rows on `i`, a row of `channels` on `o` for each of its symbols.

    `clocks_per_sample` is for each output. Latency counts from a block's last pilot: all of the
    projection, and then the first product of the synthesis.
    """

    def __init__(self, design: FixedBlockProjection, channels: int, clocks_per_sample: int) -> None:
        super().__init__(design.formats["input"], design.outputs)
        fit, expand = (replace(stage, codes=stage.codes[:, ::-1]) for stage in design.stages)
        (dimension, pilots), block = fit.codes.shape, len(expand.codes)
        spare = channels * block * clocks_per_sample - _USUAL_LATENCY - _HANDOVER
        fit_folding = choose_folding(
            design.formats, fit, max(1, spare // (channels * dimension + 1))
        )
        projection = MatrixProduct(design.formats, fit, channels, fit_folding)

        # In a short block the first product can be the slower. The second then keeps a steady
        # pace that is safe, so that the rate is a known one.
        folding = choose_folding(design.formats, expand, clocks_per_sample)
        fitting = projection.figures.clocks_per_period + projection.figures.latency
        pace = max(fitting, channels * pilots) + _HANDOVER
        is_paced = pace > channels * block * folding.clocks
        synthesis = MatrixProduct(
            design.formats, expand, channels, folding, pace=pace if is_paced else None
        )

        self.chain({"projection": projection, "synthesis": synthesis})
        later_outputs = (channels * dimension - 1) * fit_folding.clocks
        self.figures = replace(
            self.figures,
            latency=self.figures.latency + later_outputs,
            clocks_per_period=synthesis.figures.clocks_per_period,
        )
