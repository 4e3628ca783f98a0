import itertools

import numpy as np

from fadecore.model import Format
from fadecore.model.fixed_point.digits import count_digits, signed_digits
from fadecore.model.fixed_point.few_digits import fewest_digits

from support import designed, small_tracker_spec


def test_no_sum_of_powers_of_two_has_fewer_digits():
    fewest, reached = {0: 0}, {0}
    for count in range(1, 6):
        reached = {code + sign * 2**n for code in reached for sign in (1, -1) for n in range(10)}
        fewest = dict.fromkeys(reached, count) | fewest
    for code in range(-300, 300):
        digits = signed_digits(code)
        assert sum(sign << shift for shift, sign in digits) == code
        assert len(digits) == count_digits(code) == fewest[code]


def test_the_search_is_within_a_digit_of_trying_all_codes():
    rng, target = np.random.default_rng(1), Format(5, 4)
    every = np.array(list(itertools.product(range(-16, 16), repeat=3)))
    digits = count_digits(every).sum(axis=1)
    for _ in range(10):
        exact, root = rng.uniform(-0.7, 0.7, 3), rng.normal(size=(5, 3))
        excess = np.sum(((target.decode(every) - exact) @ root.T) ** 2, axis=1)
        most = 6 * excess.min()
        found = fewest_digits(exact, root.T @ root, target, most)
        assert np.sum((root @ (target.decode(found) - exact)) ** 2) <= most
        assert count_digits(found).sum() <= digits[excess <= most].min() + 1
        assert fewest_digits(exact, root.T @ root, target, 0.99 * excess.min()) is None


def test_a_tracker_sheds_digits_only_if_multipliers_are_short():
    def bank(**hardware):
        formats = {"state": 18, "innovation": 16}
        chosen = designed(small_tracker_spec(hardware=hardware, formats=formats))
        fixed, channel = chosen.fixed, chosen.spec.channel
        ratio = fixed.realised.predicted_error(channel) / chosen.reference.predicted_error(channel)
        return np.hstack([fixed.rotation, fixed.gain, *fixed.weights]), 10 * np.log10(ratio.max())

    usual, _ = bank()
    for ample in ({"max_multipliers": 60}, {"max_multipliers": 0, "digit_loss_db": 0}):
        np.testing.assert_array_equal(bank(**ample)[0], usual)
    few, small_loss = bank(max_multipliers=0)
    fewer, loss = bank(max_multipliers=0, digit_loss_db=2)
    assert count_digits(fewer).sum() < count_digits(few).sum() < count_digits(usual).sum() / 2
    assert small_loss <= 0.031 < loss <= 2.001
