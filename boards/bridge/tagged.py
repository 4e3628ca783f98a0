"""All of a core's input as one stream of beats, as the bridge and the simulators' players take it.

A beat is a sample, with its side stream's value. For a core with settings it has one more byte on
top, its tag, and may hold a piece of a settings word instead. A word comes lowest piece first, so
that long words do not lengthen every sample.
"""

import numpy as np

from fadecore.hdl.core import input_packing, stream_packings
from fadecore.hdl.packing import Beats, Packing
from fadecore.model import Design
from fadecore.model.arrays import Integers
from fadecore.model.standards.script import Script, Word

LAST, SETTINGS = 1, 2
"""The tag's bits. `LAST` is on a row's last sample, and on a word's last piece."""


def is_tagged(design: Design) -> bool:
    return bool(design.shape.settings)


def beat_bits(design: Design) -> int:
    return input_packing(design).width + 8 * is_tagged(design)


def settings_packing(design: Design) -> Packing:
    return stream_packings(design).get("s_axis_config", Packing({}))


def earlier_bits(design: Design) -> int:
    """Of a settings word, in the pieces before its last."""
    piece = input_packing(design).width
    return max(0, settings_packing(design).width - 1) // piece * piece


def word_bytes(design: Design, word: Word) -> Beats:
    """`s_axis_config_tdata`, as one beat."""
    return settings_packing(design).pack_rows(np.array([(code, 0) for code in word]))


def input_beats(design: Design, codes: Integers, script: Script, first_row: int = 0) -> Beats:
    """Rows of codes, from `first_row` after the reset on, each behind its words of `script`."""
    samples = input_packing(design).pack_rows(codes)
    if not is_tagged(design):
        return samples
    size = samples.shape[1]
    parts = [np.zeros((0, size + 1), np.uint8)]
    for number, row in enumerate(samples.reshape(*codes.shape[:2], size), first_row):
        for word in script.before(number):
            whole = word_bytes(design, word).ravel()
            parts.append(tagged(np.pad(whole, (0, -len(whole) % size)).reshape(-1, size), SETTINGS))
        parts.append(tagged(row))
    return np.vstack(parts)


def tagged(beats: Beats, tag: int = 0) -> Beats:
    """One row or word, [..., beat, byte], with its tags."""
    tags = np.full((*beats.shape[:-1], 1), tag, np.uint8)
    tags[..., -1, :] |= LAST
    return np.concatenate([beats, tags], axis=-1)


def count_samples(design: Design, beats: Beats) -> int:
    return int(np.count_nonzero(beats[:, -1] & SETTINGS == 0)) if is_tagged(design) else len(beats)
