import numpy as np
from receiver_specs import LTE

from fadecore.sim.checks import accuracy, stimulus
from fadecore.sim.checks.receiver_accuracy import measure

from support import designed


def test_a_loss_on_the_second_port_alone_is_found():
    chosen = designed(LTE)
    link = chosen.reference.link(chosen.spec.channel, 72)
    samples = link.observe(link.generate(chosen.reference.transient.settling + 14))
    codes = chosen.fixed.model(72).process_codes(stimulus.encode(chosen, samples))

    def failure(gain):
        scaled = np.array([codes[0], np.rint(codes[1] * gain), *codes[2:]], np.int64)
        scores = measure(chosen, link.truths, samples, scaled)
        return accuracy.accuracy_failure(scores, saturates=False)

    assert failure(1) is None
    assert failure(1.03).startswith("the estimate_1 is")
