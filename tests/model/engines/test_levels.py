"""`channel.rms` is only a unit. Most tests leave it at 1, where it cannot be told from its square.

A power of two moves every format and changes no code, so these comparisons are tight.
"""

import numpy as np
import pytest
from engine_cases import ENGINE_CASES

from support import designed

RMS = 1 / 64


@pytest.mark.parametrize("spec", ENGINE_CASES.values(), ids=ENGINE_CASES)
def test_another_level_scales_the_outputs_and_ranges_and_changes_no_error(spec):
    unit, scaled = designed(spec), designed(spec | {"channel": spec["channel"] | {"rms": RMS}})

    def estimates(chosen):
        channels = chosen.shape.row_width(1)
        link = chosen.reference.link(chosen.spec.channel, channels)
        samples = link.observe(link.generate(200 * chosen.shape.rows_out))
        outputs = chosen.reference.model(channels).process(samples)
        return np.array([outputs[name] for name in chosen.shape.horizons])

    np.testing.assert_allclose(estimates(scaled) / RMS, estimates(unit), atol=1e-9)
    for name, error in unit.predicted_error().items():
        assert vars(scaled.predicted_error()[name]) == pytest.approx(vars(error), abs=1e-6)
    if unit.reference.analysis:
        expected, actual = (d.reference.analysis.deviations(d.spec.channel) for d in (unit, scaled))
        assert actual == pytest.approx({name: RMS * value for name, value in expected.items()})
