"""One small spec for each engine, by the name that `design.json` gives it."""

from support import (
    heidari_spec,
    pattern_spec,
    small_bem_spec,
    small_learning_spec,
    small_ofdm_spec,
    small_ray_spec,
    small_tracker_spec,
    spline_spec,
)

ENGINE_CASES = {
    "resonator-bank": small_tracker_spec(hardware={"channels": 2, "clocks_per_sample": 8}),
    "decision-directed": small_tracker_spec(
        pilot_spacing=2, hardware={"channels": 9, "clocks_per_sample": 12}
    ),
    "two-stage": small_tracker_spec(decimation=3, hardware={"channels": 3, "clocks_per_sample": 8}),
    "polyphase": spline_spec(pilot_spacing=3, hardware={"channels": 2}, channel={"snr_db": 30}),
    "block-projection": small_bem_spec(hardware={"channels": 1, "clocks_per_sample": 2}),
    "ofdm": small_ofdm_spec(),
    "lms-predictor": heidari_spec("linear-predictor", order=3, horizon=2, hardware={"channels": 2}),
    "ray-kalman": small_ray_spec(formats={"word": 20, "factor": 14, "rounding": "half-even"}),
    "learning-bank": small_learning_spec(
        hardware={"channels": 3, "clocks_per_sample": 200, "status": True}
    ),
    "least-squares-predictor": heidari_spec(
        "linear-predictor", order=2, horizon=2, adaptation="least-squares", memory=200
    ),
    "receiver": pattern_spec(
        ofdm={"subcarriers": 10},
        pilots={"period": 2, "combs": [{"first": 0, "spacing": 3}]},
        estimator={"kind": "linear"},
        frequency={"kind": "linear"},
    ),
    "packet-tracker": {"name": "wifi", "ofdm": {"standard": "wifi"}, "channel": {"snr_db": 25}},
}
