"""Specs and measurements that many tests share."""

import functools
import json
import os
import types
from pathlib import Path

import numpy as np
import pytest

from fadecore.model import Fading, design

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"


def slow(*values):
    """Parameters that `make test` leaves to `make test-slow`."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def tracker_spec(*, channel=(), hardware=(), formats=(), name="dut", **estimator):
    """The reference case of Schmidt's paper, with changes."""
    return {
        "name": name,
        "channel": {"symbol_rate": 11000, "doppler": 55.56, "snr_db": 30, **dict(channel)},
        "estimator": {"kind": "kalman-bem", "horizon": 22, **estimator},
        "hardware": dict(hardware),
        "formats": dict(formats),
    }


def small_tracker_spec(*, channel=(), **changes):
    """Three sections on a fast channel: quick to design, to settle and to simulate."""
    changes = {"sections": 3, "horizon": 3, "block": 30, "process_noise": 0.05, **changes}
    return tracker_spec(channel={"doppler": 220, **dict(channel)}, **changes)


def small_learning_spec(**changes):
    return small_tracker_spec(learn=True, sections=2, block=10, **changes)


def spline_spec(*, gamma=7, channel=(), hardware=(), formats=(), name="dut", **estimator):
    """Zakharov's Table I case: `gamma` pilots per Doppler period, without noise."""
    estimator = {"kind": "spline", "pilot_spacing": 8, **estimator}
    rate = gamma * estimator["pilot_spacing"]
    return {
        "name": name,
        "channel": {"symbol_rate": rate, "doppler": 1, **dict(channel)},
        "estimator": estimator,
        "hardware": dict(hardware),
        "formats": dict(formats),
    }


def bem_spec(*, channel=(), hardware=(), formats=(), name="dut", **estimator):
    """Zemen's case: 256 symbols with 10 pilots, for a Doppler of up to 3.9e-3."""
    return {
        "name": name,
        "channel": {"symbol_rate": 1, "doppler": 3.9e-3, **dict(channel)},
        "estimator": {"kind": "bem", "block": 256, "pilots": 10, **estimator},
        "hardware": dict(hardware),
        "formats": dict(formats),
    }


def small_bem_spec(*, channel=(), **changes):
    changes = {"block": 24, "pilots": [1, 5, 12, 17, 22], "dimension": 3, **changes}
    return bem_spec(channel={"doppler": 0.02, "snr_db": 25, **dict(channel)}, **changes)


def ofdm_spec(*, channel=(), ofdm=(), frequency=(), hardware=(), formats=(), **estimator):
    """Dong's Table I: Vehicular A at 120 km/h, with both pilot spacings 4."""
    estimator = {"kind": "wiener", **estimator}
    if estimator["kind"] not in ("bem", "kalman-bem"):
        estimator.setdefault("pilot_spacing", 4)
    return {
        "name": "dut",
        "channel": {"symbol_rate": 1 / 52.48e-6, "doppler": 222.22, "snr_db": 30, **dict(channel)},
        "estimator": estimator,
        "ofdm": {"subcarriers": 256, "spacing": 19531.25, "profile": "vehicular-a", **dict(ofdm)},
        "frequency": {"kind": "wiener", "pilot_spacing": 4, **dict(frequency)},
        "hardware": dict(hardware),
        "formats": dict(formats),
    }


def small_ofdm_spec(*, ofdm=(), frequency=None, **changes):
    """A narrow band with a gap, offsets, a side stream and the equaliser."""
    grid = {"subcarriers": 34, "dc_gap": 2, "first_pilot_subcarrier": 1, "first_pilot_symbol": 1}
    grid |= {"pilot_source": "stream", "equalise": True, **dict(ofdm)}
    if "kind" not in changes:
        changes = {"pilot_spacing": 2, "taps": 3, **changes}
    return ofdm_spec(ofdm=grid, frequency=frequency or {"taps": 3}, **changes)


def heidari_spec(kind="sinusoid-kalman", *, kmh=25, channel=(), hardware=(), formats=(), **keys):
    """Heidari's Table III, on 14 rays and 20 samples ahead."""
    motion = {"symbol_rate": 1500, "speed_kmh": kmh, "carrier": 2.15e9}
    return {
        "name": "dut",
        "channel": {**motion, "snr_db": 10, "rays": 14, **dict(channel)},
        "estimator": {"kind": kind, "horizon": 20, **keys},
        "hardware": dict(hardware),
        "formats": dict(formats),
    }


def small_ray_spec(**changes):
    """Three rays and a short window, so that an acquisition is soon over."""
    return heidari_spec(kmh=100, channel={"rays": 2}, rays=3, window=32, hold_off=8, **changes)


def designed(spec):
    """`design`, remembered for the whole test run."""
    return _designed(json.dumps(spec))


@functools.cache
def _designed(text):
    return design(json.loads(text))


def db(power):
    return 10 * np.log10(power)


def simulated_error(chosen, part, rows, *, channels=16, channel=None, seed=1):
    """Each output's steady-state error on a generated channel; `part` is reference or fixed."""
    reference, channel = chosen.reference, channel or chosen.spec.channel
    fading = Fading(channel, channels, seed=seed)
    truth = (
        fading.generate((reference.transient.settling + rows) * reference.shape.rows_out)
        / channel.rms
    )
    model = getattr(chosen, part).model(channels)
    outputs = model.process(fading.add_noise(reference.shape.input_rows(truth) * channel.rms))
    errors = []
    for name, horizon in reference.shape.horizons.items():
        ahead = horizon - reference.lag
        emitted = np.arange(
            reference.transient.settling * reference.shape.rows_out, len(truth) - max(ahead, 0)
        )
        errors.append(
            np.mean(abs(outputs[name][emitted] / channel.rms - truth[emitted + ahead]) ** 2)
        )
    return np.array(errors)


def outside_data(name):
    """A file of other people's data, which the repository cannot carry."""
    path = Path(os.environ.get("FADECORE_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"{name} is not here: set FADECORE_DATA to the folder that holds it")
    return path


def outside_grids(folder):
    """The scorer of other people's resource grids, which lie beside their recordings."""
    path = outside_data(f"../grids/{folder}/score.py")
    module = types.ModuleType(f"{folder}_score")
    module.__file__ = str(path)
    exec(compile(path.read_text(), path, "exec"), vars(module))
    return module


def standard_spec(standard, **keys):
    """`keys` are those of `[ofdm]`, or whole tables."""
    tables = {name: keys.pop(name) for name in [*keys] if isinstance(keys[name], dict)}
    return {"name": "dut", "ofdm": {"standard": standard, **keys}, **tables}


def pattern_spec(*, channel=(), ofdm=(), pilots=None, **tables):
    """Three staggered combs of spacing 6, and a continual pilot off their lattice."""
    combs = [{"symbol": s, "first": 2 * s, "spacing": 6} for s in range(3)]
    combs += [{"symbol": s, "subcarriers": [9]} for s in range(3)]
    return {
        "name": "dut",
        "channel": {"symbol_rate": 14000, "doppler": 200, "snr_db": 20, **dict(channel)},
        "ofdm": {"subcarriers": 96, "spacing": 15000, "profile": "eva", **dict(ofdm)},
        "pilots": pilots or {"period": 3, "combs": combs},
        **tables,
    }
