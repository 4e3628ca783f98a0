"""The families of specs that the soak takes in turn.

To add one, add an entry to `FAMILIES`: a function from a `Draw` to a spec's tables. A new `kind`
has one by itself. The specs of the other families stay the same, and so do their results.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fadecore.model.designers.registry import DESIGNERS

from .draws import Draw, Table

Family = Callable[[Draw], Table]

_ADAPTIVE = ("linear-predictor", "sinusoid-kalman")
ROUNDS_PER_TURN = dict.fromkeys(("pattern", "lte", "nr", "dvb-t", "wifi"), 8)
"""For the families whose cases take ten times as long as the others."""


def _estimator(draw: Draw, kind: str, **given: Any) -> Table:
    # A tracker searches for its block, and works on decisions only in the family for that.
    plain = {"block": None, "pilot_spacing": None} if kind == "kalman-bem" else {}
    return draw.keys_of(DESIGNERS[kind], **plain | given)


def of_kind(kind: str, draw: Draw) -> Table:
    return draw.spec(_estimator(draw, kind))


def decision_directed(draw: Draw) -> Table:
    return draw.spec(_estimator(draw, "kalman-bem", pilot_spacing=draw.randint(2, 22)))


def two_stage(draw: Draw) -> Table:
    return draw.spec(_estimator(draw, "kalman-bem", decimation=draw.randint(2, 8)))


def learning(draw: Draw) -> Table:
    return draw.spec(_estimator(draw, "kalman-bem", learn=True), **draw.sometimes(0.5, status=True))


def ofdm(kinds: list[str], draw: Draw) -> Table:
    return draw.grid_spec(_estimator(draw, draw.choice(kinds)))


def pattern(draw: Draw) -> Table:
    period, step, width = draw.randint(1, 4), draw.randint(1, 4), draw.randint(24, 300)
    combs = [{"symbol": s, "first": step * s, "spacing": step * period} for s in range(period)]
    combs += [{"symbol": s, "subcarriers": [0, width // 3, width - 1]} for s in range(period)]
    ofdm = {"subcarriers": width, "spacing": 15000, "profile": draw.pick("epa", "eva", "etu")}
    ofdm |= {"dc_gap": draw.pick(0, 1, 3), "pilot_source": draw.pick("table", "stream")}
    kinds = ("wiener", "wiener", "wiener", "linear", "spline", "kaiser", "dd")
    return {
        "channel": {"symbol_rate": 14000, "doppler": draw.spread(5, 2000), "snr_db": 20},
        "estimator": {"kind": draw.pick(*kinds)},
        "frequency": {"kind": draw.pick(*kinds, "subspace")},
        "ofdm": ofdm | draw.sometimes(0.3, equalise=True) | draw.sometimes(0.3, common_phase=True),
        "pilots": {"period": period, "combs": combs[: draw.pick(period, 2 * period)]},
        "hardware": {"clocks_per_sample": draw.pick(1, 2, 5)},
    }


def standard(name: str, draw: Draw) -> Table:
    keys: Table = {"resource_blocks": draw.randint(6, 50), "ports": draw.pick(1, 2, 4)}
    if name == "dvb-t":
        keys = {"mode": "2k", "guard": draw.pick("1/4", "1/8", "1/16", "1/32")}
    return {
        "ofdm": {"standard": name, **keys} | draw.sometimes(0.3, equalise=True),
        "channel": {"doppler": draw.spread(5, 300), "snr_db": draw.randint(0, 35)},
        "hardware": draw.sometimes(0.5, clocks_per_sample=draw.randint(1, 16)),
    }


def wifi(draw: Draw) -> Table:
    channel = {"doppler": draw.spread(5, 2000), "snr_db": draw.randint(0, 35)}
    return {
        "ofdm": {"standard": "wifi"},
        "channel": channel | {"rms": draw.spread(0.01, 2000)},
        "frequency": draw.sometimes(0.7, taps=draw.randint(2, 16)),
        "hardware": draw.sometimes(0.5, input_bits=draw.randint(8, 18)),
    }


FAMILIES: dict[str, Family] = {
    **{kind: functools.partial(of_kind, kind) for kind in DESIGNERS},
    "decision-directed": decision_directed,
    "two-stage": two_stage,
    "learning": learning,
    "ofdm-tracker": functools.partial(ofdm, ["kalman-bem"]),
    "ofdm": functools.partial(ofdm, [k for k in DESIGNERS if k not in ("kalman-bem", *_ADAPTIVE)]),
    "pattern": pattern,
    **{name: functools.partial(standard, name) for name in ("lte", "nr", "dvb-t")},
    "wifi": wifi,
}


def turns(families: Sequence[str]) -> Iterator[tuple[str, int]]:
    """Each case's family, and its number within that family, without end."""
    for round_ in itertools.count():
        for name in families:
            number, waited = divmod(round_, ROUNDS_PER_TURN.get(name, 1))
            if not waited:
                yield name, number
