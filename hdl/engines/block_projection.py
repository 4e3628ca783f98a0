"""Block projection in hardware: bit for bit `fadecore.model.engines.block_projection`."""

from dataclasses import replace

from fadecore.hdl.blocks.datapath import Engine
from fadecore.hdl.blocks.filter_stage import choose_folding
from fadecore.hdl.blocks.matrix_product import MatrixProduct
from fadecore.model.engines.block_projection import FixedBlockProjection

_HANDOVER = 8
"""Clocks that are enough for a bank to pass from its reader to its writer and back."""
_USUAL_LATENCY = 24


class BlockProjection(Engine):
    """For each block of pilot rows, a row for each symbol; `clocks_per_sample` is per output."""

    def __init__(self, design: FixedBlockProjection, channels: int, clocks_per_sample: int) -> None:
        super().__init__(design.formats["input"], design.outputs)
        fit, expand = (replace(stage, codes=stage.codes[:, ::-1]) for stage in design.stages)
        (dimension, pilots), block = fit.codes.shape, len(expand.codes)
        spare = channels * block * clocks_per_sample - _USUAL_LATENCY - _HANDOVER
        fit_folding = choose_folding(fit, max(1, spare // (channels * dimension + 1)), 1)
        projection = MatrixProduct(design.formats, fit, channels, fit_folding)

        # In a short block the first product can be the slower. The second then keeps a steady
        # pace that is safe, so that the rate is a known one.
        folding = choose_folding(expand, clocks_per_sample, 1)
        fitting = projection.figures.clocks_per_period + projection.figures.latency
        pace = max(fitting, channels * pilots) + _HANDOVER
        is_paced = pace > channels * block * folding.clocks
        synthesis = MatrixProduct(
            design.formats, expand, channels, folding, pace=pace if is_paced else None
        )

        self.chain({"projection": projection, "synthesis": synthesis})
        waiting = (channels * dimension - 1) * fit_folding.clocks
        self.figures = replace(
            self.figures,
            latency=self.figures.latency + waiting,
            clocks_per_period=synthesis.figures.clocks_per_period,
        )
