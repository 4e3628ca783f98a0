"""Integers as signed binary digits. A product by n nonzero digits takes n - 1 adders."""

import numpy as np

from fadecore.model.arrays import Floats, Integers

from .formats import Format


def signed_digits(code: int) -> list[tuple[int, int]]:
    """The fewest (shift, sign) for which `code` is the sum of sign * 2**shift, lowest first.

    This is the canonical signed-digit form, in which no two digits are neighbours.
    """
    digits, shift = [], 0
    while code:
        if code & 1:
            sign = 2 - (code & 3)  # what leaves a multiple of four
            digits.append((shift, sign))
            code -= sign
        code, shift = code >> 1, shift + 1
    return digits


def count_digits(codes: Integers | int) -> Integers:
    """The length of `signed_digits` for each of `codes`."""
    size = np.abs(np.asarray(codes, np.int64))
    # Since 2 x = 3 x - x, the digits are where the bits of those two differ.
    differing = np.ascontiguousarray(3 * size ^ size).reshape(-1, 1).view(np.uint8)
    return np.unpackbits(differing, axis=1).sum(axis=1, dtype=np.int64).reshape(size.shape)


def approximations(values: Floats, target: Format) -> Integers:
    """Codes ever closer to each of `values`, along a new last axis.

    They are 0, and then for 1, 2, ... digits a code on either side, up to the nearest code.
    One that `target` cannot hold is 0 too.
    """
    wanted = np.asarray(values, np.float64) / target.step
    near = np.zeros_like(wanted)
    found = [near]
    while np.any(np.abs(rest := wanted - near) > 0.5) and len(found) <= target.bits:
        below = np.floor(2 ** np.floor(np.log2(np.maximum(np.abs(rest), 0.5))))
        above = np.maximum(2 * below, 1)
        sides = near + np.sign(rest) * below, near + np.sign(rest) * above
        near = np.where(np.abs(rest) - below <= above - np.abs(rest), *sides)
        found += sides
    codes = np.stack(found, axis=-1)
    return np.where((target.min_code <= codes) & (codes <= target.max_code), codes, 0).astype(
        np.int64
    )
