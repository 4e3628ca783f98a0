"""The MC-CDMA downlink of Zemen 2005, section VI: spreading, LMMSE detection and coding."""

from collections.abc import Callable, Mapping

import numpy as np

from fadecore.model.arrays import Complexes

from . import convolutional

SUBCARRIERS, SYMBOL_CHIPS = 64, 79

Estimator = Callable[[Complexes], Complexes]
"""From a block's received grid to its channel."""


def noise_power(ebn0_db: float, block: int, pilots: int) -> float:
    """(50), corrected: the prefix and the pilots are charged to the data."""
    return float(SYMBOL_CHIPS / SUBCARRIERS * block / (block - pilots) / 10 ** (ebn0_db / 10))


def block_errors(
    channel: Complexes,
    pilots: tuple[int, ...],
    users: int,
    noise: float,
    estimators: Mapping[str, Estimator],
    seed: int,
) -> dict[str, float]:
    """All users' bit error rate in one block, with each estimator and with "perfect" knowledge.

    `channel` is [symbol, subcarrier]. Pilots are users / sqrt(subcarriers) on every subcarrier.
    """
    random = np.random.default_rng(seed)
    data = np.setdiff1d(np.arange(len(channel)), pilots)
    codes = _qpsk(random.integers(2, size=(SUBCARRIERS, users, 2))) / np.sqrt(SUBCARRIERS)
    bits = random.integers(2, size=(users, len(data) - convolutional.TAIL))
    order = random.permutation(2 * len(data))
    sent = np.full(channel.shape, users / np.sqrt(SUBCARRIERS), np.complex128)
    sent[data] = (codes @ _qpsk(convolutional.encode(bits)[:, order].reshape(users, -1, 2))).T
    received = channel * sent + np.sqrt(noise / 2) * (
        random.normal(size=(*channel.shape, 2)) @ [1, 1j]
    )

    rates = {}
    for name, known in {
        "perfect": channel,
        **{n: e(received) for n, e in estimators.items()},
    }.items():
        # (44), in its smaller form. The inverse's diagonal gives each user's remaining noise.
        spread = known[data, :, None] * codes
        matched = spread.conj().swapaxes(1, 2)
        inverse = np.linalg.inv(matched @ spread + noise * np.eye(users))
        symbols = (inverse @ (matched @ received[data, :, None]))[..., 0]
        weighted = (symbols / np.einsum("suu->su", inverse).real).T
        evidence = np.empty((users, len(order)))
        evidence[:, order] = np.stack([weighted.real, weighted.imag], axis=-1).reshape(users, -1)
        rates[name] = float(np.mean(convolutional.decode(evidence) != bits))
    return rates


def _qpsk(bits: np.ndarray) -> Complexes:
    return np.asarray((1 - 2 * bits) @ [1, 1j] / np.sqrt(2))
