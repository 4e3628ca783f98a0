"""The shape of an estimator's streams: what goes in, what comes out, and when.

It is all that a shell, a bench or a command needs in order to feed a design, whatever its engine.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadecore.model.arrays import Complexes
from fadecore.model.fixed_point.formats import Format


@dataclass(frozen=True)
class Pilots:
    """Where the known symbols are.

    From the symbol `first` after a reset, the `symbols` of every `period` hold pilots, on these
    `subcarriers`, or on every channel if that is None. With `has_decisions`, the symbols between
    them are QPSK, which the estimator decides and uses too.
    """

    period: int = 1
    symbols: tuple[int, ...] = (0,)
    first: int = 0
    subcarriers: tuple[int, ...] | None = None
    has_decisions: bool = False
    places: tuple[tuple[int, ...], ...] | None = None
    """Where the subcarriers differ from symbol to symbol: those of each of the period's."""

    @property
    def spacing(self) -> int | None:
        """Symbols from pilot to pilot, if that is always the same."""
        steps = set(np.diff([*self.symbols, self.symbols[0] + self.period]).tolist())
        return steps.pop() if len(steps) == 1 else None

    def in_symbols(self, symbols: ArrayLike) -> np.ndarray:
        """Whether each of these symbols, counted from the reset, holds pilots."""
        since = np.asarray(symbols) - self.first
        return (since >= 0) & np.isin(since % self.period, self.symbols)

    def in_row(self, symbol: int, channels: int) -> np.ndarray:
        """Whether each of one symbol's `channels` is a pilot."""
        if self.places is not None:
            return np.isin(np.arange(channels), self.places[symbol % self.period])
        on_grid = np.isin(np.arange(channels), self.subcarriers or range(channels))
        return on_grid & self.in_symbols(symbol)


class Estimate(NamedTuple):
    """An output that estimates the channel from antenna `port`, `horizon` symbols ahead."""

    horizon: int = 0
    port: int = 0


class Sample(NamedTuple):
    """Any other value in a stream's beat: its format, and whether it has no Q."""

    format: str | Format
    """The name of a quantity, or a format that no spec can change."""
    is_real: bool = False

    def format_in(self, formats: Mapping[str, Format]) -> Format:
        return formats[self.format] if isinstance(self.format, str) else self.format


@dataclass(frozen=True, kw_only=True)
class StreamShape:
    """A row is one symbol of every channel. Each batch of `rows_in` rows yields `rows_out`."""

    estimates: Mapping[str, Estimate]
    """Any number, by name. The first is "estimate", whose format those of other ports share."""
    side_outputs: Mapping[str, Sample] = dataclasses.field(default_factory=dict)
    """What shares an output beat with the estimates, and has no predicted error."""
    side_inputs: tuple[str, ...] = ()
    """Formats of the values that come with each pilot, each on a stream of its own."""
    settings: Mapping[str, Sample] = dataclasses.field(default_factory=dict)
    """One beat of `s_axis_config`. Without any, the core has no such stream."""
    status: Mapping[str, Sample] = dataclasses.field(default_factory=dict)
    """One beat of `m_axis_status`, likewise."""
    pilots: Pilots = Pilots()
    subcarriers: int | None = None
    """The width of a row that is one OFDM symbol. None for any number of independent channels."""
    lag: int = 0
    """Output row j after a reset is for symbol j - `lag`."""
    is_blockwise: bool = False
    """Whether outputs wait for a batch's last sample. If not, each sample has one at once."""

    is_ragged: bool = False
    """Whether a row may be narrower than `subcarriers`. It then ends at `tlast`."""
    is_paced: bool = True
    """Whether rate and latency are exact. If a program sets the pace, they are upper limits."""

    @property
    def horizons(self) -> dict[str, int]:
        """The symbols that each estimate looks ahead. Port 0 stands for all, in errors too."""
        return {name: each.horizon for name, each in self.estimates.items() if not each.port}

    @property
    def ports(self) -> int:
        """The transmit antenna ports that are estimated."""
        return 1 + max(estimate.port for estimate in self.estimates.values())

    @property
    def inputs(self) -> tuple[str, ...]:
        """The formats of all that a model takes for one input sample."""
        return ("input", *self.side_inputs)

    @property
    def outputs(self) -> dict[str, Sample]:
        """All of an output beat, in order."""
        estimates = {n: Sample("estimate" if e.port else n) for n, e in self.estimates.items()}
        return estimates | dict(self.side_outputs)

    @property
    def real_outputs(self) -> frozenset[str]:
        return frozenset(name for name, sample in self.outputs.items() if sample.is_real)

    @property
    def is_modulated(self) -> bool:
        """Whether the input is every received symbol. If not, it is the channel at the pilots."""
        return self.pilots.has_decisions or self.subcarriers is not None

    @property
    def input_symbols(self) -> tuple[int, ...]:
        """The symbols of a batch that are input rows."""
        return (0,) if self.is_modulated else self.pilots.symbols

    @property
    def rows_in(self) -> int:
        return len(self.input_symbols)

    @property
    def rows_out(self) -> int:
        """The symbols of a batch: each has an output row."""
        return 1 if self.is_modulated else self.pilots.period

    @property
    def lookahead(self) -> int:
        """The most symbols by which an estimate waits for later pilots."""
        return max(self.lag, self.input_symbols[-1] if self.is_blockwise else 0)

    def row_width(self, channels: int) -> int:
        """`channels` if the design takes any number, and otherwise the number that it takes."""
        return self.subcarriers or channels

    def takes(self, channels: int) -> bool:
        """Whether a row may have this many samples."""
        most = self.row_width(channels)
        return channels == most or (self.is_ragged and channels < most)

    def input_rows(self, symbols: Complexes) -> Complexes:
        """Those of `symbols`, [symbol, channel] in whole batches, that are input rows."""
        batches = symbols.reshape(-1, self.rows_out, symbols.shape[1])
        return batches[:, list(self.input_symbols)].reshape(-1, symbols.shape[1])


def estimates_for(horizon: int = 0) -> dict[str, Estimate]:
    """The estimate, and a prediction if `horizon` is above 0."""
    return {"estimate": Estimate()} | ({"prediction": Estimate(horizon)} if horizon else {})
