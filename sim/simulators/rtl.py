"""The generated Verilog, simulated, behind the same interface as the bit-accurate model."""

import contextlib
import subprocess
import tempfile
import threading
from pathlib import Path

from fadecore.boards.bridge.tagged import input_beats
from fadecore.hdl.core import output_packing
from fadecore.model import ToolError
from fadecore.model.arrays import Integers
from fadecore.model.engines.fixed_design import FixedModel
from fadecore.sim.generated import GeneratedCore

from .base import Simulator
from .beats import from_hex, patience, quiet, to_hex


class RtlModel(FixedModel):
    """A running simulation of `core`; `close` ends it. `saturations` is the overflow flag.

    `channels` may be fewer than the core's if its rows are ragged.
    """

    def __init__(
        self, core: GeneratedCore, simulator: Simulator, channels: int | None = None
    ) -> None:
        super().__init__(core.design.fixed, channels or core.design.spec.hardware.channels)
        self._core, self._rows = core, 0
        is_slow = core.is_netlist or not simulator.is_compiled
        self._is_brief = is_slow and not core.design.shape.is_paced
        self.script = core.design.reference.usual_script(self._channels)
        with contextlib.ExitStack() as resources:
            folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="fadecore-")))
            self._player = subprocess.Popen(
                simulator.player_command(core, folder),
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
            resources.enter_context(self._player)
            resources.callback(self._player.kill)
            self._resources = resources.pop_all()

    def process_codes(self, codes: Integers) -> Integers:
        design = self._core.design
        inputs, outputs = (
            input_beats(design, codes, self.script, self._rows),
            output_packing(design),
        )
        batches = (self._rows % design.shape.rows_in + len(codes)) // design.shape.rows_in
        self._rows += len(codes)
        count = batches * design.shape.rows_out * self._channels
        clocks = patience(self._core.figures, is_paced=design.shape.is_paced)
        trail = quiet(self._core.figures) if self._is_brief else clocks
        request = f"{len(inputs)} {count} {self._channels} {clocks} {trail}\n"
        # The player answers while it reads, so one thread cannot do both.
        sender = threading.Thread(target=self._send, args=[request + to_hex(inputs)], daemon=True)
        sender.start()
        assert self._player.stdout is not None
        size = count * (outputs.width // 4 + 1)
        reply = self._player.stdout.read(size + 2).decode(errors="replace")
        try:
            beats = from_hex(reply[:size], outputs.width).reshape(count, outputs.width // 8)
            self.saturations = int(reply[size:])
        except ValueError:
            raise ToolError(
                f"the simulated {self._core.name}.v stopped, or gave unknown bits: "
                "`fadecore verify` shows where it departs from the model"
            ) from None
        sender.join()
        return outputs.unpack(beats).reshape(len(outputs.formats), -1, self._channels, 2)

    def _send(self, request: str) -> None:
        assert self._player.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # the reader reports a player that has died
            self._player.stdin.write(request.encode())
            self._player.stdin.flush()

    def close(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._resources.close()
