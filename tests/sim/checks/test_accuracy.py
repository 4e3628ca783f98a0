from fadecore.sim.checks import stimulus
from fadecore.sim.checks.accuracy import STEADY_ROWS, accuracy_failure, measure_accuracy

from support import designed, heidari_spec


def test_a_predictor_is_scored_after_its_acquisition_so_one_that_never_locks_fails():
    chosen = designed(heidari_spec())
    truth, samples = stimulus.fading(
        chosen, chosen.reference.transient.coverage + STEADY_ROWS + 20, 0
    )
    codes = chosen.fixed.model().process_codes(stimulus.encode(chosen, samples))[:, :, 0]

    subject, figures = measure_accuracy(chosen, truth, samples, codes)
    assert figures["prediction"]["measured_db"] < -15
    assert accuracy_failure(subject, figures, saturates=False) is None

    codes[1] = 0
    failure = accuracy_failure(*measure_accuracy(chosen, truth, samples, codes), saturates=False)
    assert "the prediction is" in failure
