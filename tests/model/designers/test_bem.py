import numpy as np
import pytest
from scipy import fft, signal

from fadecore.model import Fading, design
from fadecore.model.designers.bem import slepian
from fadecore.sim import run

from support import bem_spec, db, designed, simulated_error, small_bem_spec, spline_spec

# Computed independently for M = 256, D = 5 and J = 10, at Dopplers of 2.0e-3, 2.6e-3 and 3.8e-3.
SQUARE_BIAS = {
    "slepian": [7.03e-6, 9.69e-6, 1.82e-5],
    "fourier": [5.47e-2, 5.78e-2, 3.46e-2],
    "polynomial": [2.70e-6, 3.32e-5, 1.07e-3],
    "dct": [6.06e-4, 1.10e-3, 3.86e-3],
}


@pytest.mark.parametrize("basis", SQUARE_BIAS)
def test_square_bias_is_the_reference_tables(basis):
    chosen = designed(bem_spec(basis=basis, dimension=5))
    channels = [chosen.spec.channel.with_doppler(doppler) for doppler in (2e-3, 2.6e-3, 3.8e-3)]
    predicted = [chosen.reference.predicted_error(channel)[0] for channel in channels]
    np.testing.assert_allclose(predicted, SQUARE_BIAS[basis], rtol=0.005)
    measured = simulated_error(chosen, "fixed", 100, channels=64, channel=channels[-1])
    assert measured[0] == pytest.approx(SQUARE_BIAS[basis][-1], rel=0.05)


@pytest.mark.parametrize(("pilots", "gain"), [(10, 0.533), (5, 1.77)])
def test_the_slepian_noise_gain(pilots, gain):
    taps = design(bem_spec(pilots=pilots, dimension=5)).reference.taps
    assert np.sum(taps**2) / 256 == pytest.approx(gain, rel=0.003)


def test_the_slepian_sequences_are_scipys():
    theirs = signal.windows.dpss(256, 256 * 3.9e-3, 6)
    np.testing.assert_allclose(abs(theirs @ slepian(256, 6, 3.9e-3)), np.eye(6), atol=1e-9)


def test_the_papers_pilot_placement():
    assert design(bem_spec(block=15, pilots=3)).reference.shape.input_symbols == (2, 7, 12)


def test_more_noise_calls_for_fewer_functions_and_the_choice_is_the_best():
    def error(snr_db, **keys):
        chosen = design(bem_spec(channel={"snr_db": snr_db}, **keys))
        return chosen.predicted_error()["estimate"].float_db, len(chosen.reference.projection)

    (noisy, few), (clean, many) = error(5), error(50)
    assert few < many
    assert noisy <= min(error(5, dimension=d)[0] for d in range(1, 8)) + 0.05
    assert clean <= min(error(50, dimension=d)[0] for d in range(1, 8)) + 0.05


def test_the_users_own_pilots_hold_in_simulation():
    chosen = designed(small_bem_spec())
    predicted = chosen.predicted_error()["estimate"]
    assert predicted.bound_db < predicted.float_db
    assert db(simulated_error(chosen, "fixed", 2000)) == pytest.approx(predicted.fixed_db, abs=0.15)


def test_run_takes_block_after_block_and_warns_of_a_short_one():
    chosen = designed(bem_spec(dimension=5))
    truth = Fading(chosen.spec.channel, 2).generate(4 * 256)
    pilots = chosen.shape.input_rows(truth)
    assert db(np.mean(abs(run(chosen, pilots).estimate - truth) ** 2)) < -40
    short = run(chosen, pilots[:-5])
    assert short.estimate.shape == (3 * 256 + 128, 2)
    assert "5 of its 10 pilots" in short.warnings[-1]


@pytest.mark.parametrize("taps", [7, 8])
def test_dft_interpolation_is_scipys(taps):
    pilots = np.random.default_rng(0).normal(size=(taps, 2)) @ [1, 1j]
    ours = run(spline_spec(kind="dft", taps=taps, pilot_spacing=3), pilots, engine="float")
    np.testing.assert_allclose(ours.estimate, signal.resample(pilots, 3 * taps), atol=1e-12)


def test_dct_interpolation_is_a_truncated_and_padded_dct():
    pilots = np.random.default_rng(0).normal(size=(12, 2)) @ [1, 1j]
    spec = spline_spec(kind="dct", taps=12, dimension=7, pilot_spacing=3)
    theirs = 3 * fft.idct(fft.dct(pilots)[:7], n=36)  # its sample 1 falls on the first pilot
    np.testing.assert_allclose(
        run(spec, pilots, engine="float").estimate[:-1], theirs[1:], atol=1e-12
    )
