"""Random tables for a spec. They may contradict each other; the soak then draws again."""

import math
import random
from typing import Any

from fadecore.model import Design
from fadecore.model.channels.profiles import PROFILES, SCALED_PROFILES
from fadecore.model.designers.ofdm.frequency import FREQUENCY_KINDS
from fadecore.model.fixed_point.formats import ROUNDINGS

Table = dict[str, Any]

SYMBOL_RATE = 14_000
VALUES: dict[str, list[Any]] = {
    "pilot_spacing": [1, 2, 3, 4, 5, 7, 8, 16],
    "horizon": [0, 1, 2, 5, 22],
    "sections": [None, 2, 3, 4, 6],
    "order": [None, 0, 1, 2, 3, 5, 8],
    "taps": [None, 2, 3, 4, 6, 9, 16],
    "dimension": [None, None, 1, 2, 3, 5],
    "block": [7, 12, 32, 100],
    "pilots": [3, 5, 10, [0, 2, 5], [1, 2, 4, 6]],
    "future": [None, None, None, -2, -1, 0, 3],
    "past": [None, None, 2, 5],
    "rays": [1, 2, 3, 6],
    "window": [16, 64, 96],
}
"""For the keys of estimators; None leaves one out. Other keys take any choice, or their default."""


class Draw(random.Random):
    """Seeded by a text, so that one case does not depend on which others there are."""

    def pick(self, *values: Any) -> Any:
        return self.choice(values)

    def sometimes(self, chance: float, **keys: Any) -> Table:
        return keys if self.random() < chance else {}

    def spread(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale, to three digits."""
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.3g}")

    def keys_of(self, table: Any, **given: Any) -> Table:
        """For a designer, or a kind along frequency. What is `given` as None is left out."""
        options = {name: VALUES.get(name, rule.choices) for name, rule in table.rules().items()}
        keys = {name: self.choice(values) for name, values in options.items() if values} | given
        return {"kind": table.kind, **{name: v for name, v in keys.items() if v is not None}}

    def channel(self) -> Table:
        return {
            "symbol_rate": SYMBOL_RATE,
            "doppler": self.spread(0.002 * SYMBOL_RATE, 0.08 * SYMBOL_RATE),
            "snr_db": self.randint(0, 50),
            "rms": self.pick(1.0, self.spread(1e-4, 1e4)),
            "spectrum": self.pick("jakes", "flat", "bandpass"),
            **self.sometimes(0.15, rician_k_db=self.randint(-5, 15)),
        }

    def hardware(self) -> Table:
        """Without `channels`."""
        return {
            "clocks_per_sample": self.pick(1, 1, 1, 2, 3, 5, 8, self.randint(9, 64)),
            "input_bits": self.pick(16, self.randint(4, 24)),
            **self.sometimes(0.25, max_multipliers=self.pick(0, 2, 8, 24)),
        }

    def formats(self) -> Table:
        estimate = {"bits": self.randint(6, 24), "rounding": self.choice(ROUNDINGS)}
        return {"rounding": self.choice(ROUNDINGS), **self.sometimes(0.3, estimate=estimate)}

    def word_lengths(self, chosen: Design) -> Table:
        """For some of the design's own words: a few bits shorter, or longer."""
        formats = chosen.fixed.formats
        names = [name for name in chosen.reference.quantities if name not in chosen.fixed.inputs]
        changed = [name for name in names if self.random() < 0.5]
        return {name: formats[name].bits + self.randint(-5, 6) for name in changed}

    def spec(self, estimator: Table, **hardware: Any) -> Table:
        """For independent channels."""
        channels = self.pick(1, 2, self.randint(3, 16), self.randint(17, 100))
        return {
            "channel": self.channel(),
            "estimator": estimator,
            "hardware": {"channels": channels, **self.hardware(), **hardware},
            "formats": self.formats(),
        }

    def grid_spec(self, estimator: Table) -> Table:
        """For an OFDM grid, with `estimator` along time."""
        profile = self.pick(*PROFILES, *SCALED_PROFILES)
        phases = [45 * self.randrange(8) for _ in range(self.randint(2, 40))]
        grid = {
            "subcarriers": self.pick(self.randint(4, 24), self.randint(25, 128)),
            "spacing": 15_000,
            "profile": profile,
            **({"delay_spread_ns": self.randint(10, 300)} if profile in SCALED_PROFILES else {}),
            **{n: self.pick(0, 1) for n in ("dc_gap", "first_pilot_subcarrier")},
            "first_pilot_symbol": self.pick(0, 0, 1, 2),
            **self.pick({}, {"pilot_source": "stream"}, {"pilot_phases": phases}),
            **self.sometimes(0.3, equalise=True),
            **self.sometimes(0.2, pilot_boost_db=2.5),
            **self.sometimes(0.2, timing_offset_ns=self.randint(0, 1000)),
            **self.sometimes(0.2, centre=False),
        }
        return {
            "channel": self.channel(),
            "estimator": estimator,
            "ofdm": grid,
            "frequency": self.keys_of(self.pick(*FREQUENCY_KINDS.values())),
            "hardware": self.hardware(),
            "formats": self.formats(),
        }
