"""The four-state, rate-1/2 convolutional code (5, 7), which ends in its zero state."""

import numpy as np

from fadecore.model.arrays import Floats, Integers

TAIL = 2
# A state is the last two bits, the later one high. These are for [next state, the bit dropped].
_BEFORE = np.array([[(state << 1 & 3) | dropped for dropped in (0, 1)] for state in range(4)])
_REGISTER = np.arange(4)[:, None] << 1 | np.arange(2)
_SIGNS = 1 - 2 * (np.bitwise_count(_REGISTER[..., None] & np.array([0o5, 0o7])) % 2).astype(int)


def encode(bits: Integers) -> Integers:
    """From [message, bit] to [message, 2 (bit + TAIL)]."""
    padded = np.pad(bits, ((0, 0), (TAIL, TAIL)))
    outer = padded[:, 2:] ^ padded[:, :-2]
    return np.stack([outer, outer ^ padded[:, 1:-1]], axis=-1).reshape(len(bits), -1)


def decode(evidence: Floats) -> Integers:
    """Viterbi's algorithm on each code bit's log-likelihood ratio, which is positive for a 0."""
    messages, pairs = len(evidence), evidence.reshape(len(evidence), -1, 2).swapaxes(0, 1)
    scores, choices = np.tile([0, -np.inf, -np.inf, -np.inf], (messages, 1)), []
    for branches in np.einsum("twc,sdc->twsd", pairs, _SIGNS):
        candidates = scores[:, _BEFORE] + branches
        choices.append(candidates.argmax(axis=2))
        scores = candidates.max(axis=2)
    state, bits = np.zeros(messages, np.int64), []
    for choice in reversed(choices):
        bits.append(state >> 1)
        state = _BEFORE[state, choice[np.arange(messages), state]]
    return np.array(bits[::-1]).T[:, :-TAIL]
