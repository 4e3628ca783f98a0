"""The tracker's arithmetic in other fixed-point libraries, vectorised over lanes and states."""

import apytypes as apy
import numpy as np
from fxpmath import Fxp

from fadecore.model import Format
from fadecore.model.arrays import Integers
from fadecore.model.engines.resonator_bank import FixedResonatorBank

_APY_ROUNDING = {
    "truncate": apy.QuantizationMode.TRN,
    "half-up": apy.QuantizationMode.RND,
    "half-even": apy.QuantizationMode.RND_CONV,
}


class Apytypes:
    @staticmethod
    def load(codes: Integers, word: Format) -> apy.APyFixedArray:
        return apy.APyFixedArray.from_float(
            word.decode(codes), bits=word.bits, frac_bits=word.fraction
        )

    @staticmethod
    def store(value: apy.APyFixedArray, word: Format) -> apy.APyFixedArray:
        return value.cast(
            bits=word.bits,
            frac_bits=word.fraction,
            quantization=_APY_ROUNDING[word.rounding],
            overflow=apy.OverflowMode.SAT,
        )

    @staticmethod
    def values(value: apy.APyFixedArray) -> np.ndarray:
        return value.to_numpy()


class Fxpmath:
    @staticmethod
    def load(codes: Integers, word: Format) -> Fxp:
        return Fxp(codes, like=word.to_fxpmath(), raw=True)

    def __init__(self) -> None:
        self._templates: dict[Format, Fxp] = {}

    def store(self, value: Fxp, word: Format) -> Fxp:
        if word not in self._templates:
            self._templates[word] = word.to_fxpmath()
        return Fxp(value, like=self._templates[word])

    @staticmethod
    def values(value: Fxp) -> np.ndarray:
        return value.get_val()


def track(peer: Apytypes | Fxpmath, design: FixedResonatorBank, codes: Integers) -> Integers:
    """Codes [row, channel, 2] to [output, row, channel, 2].

    The DC state is a resonator that never turns, so that u and v are one array each and a
    sample takes the fewest library calls.
    """
    formats, lanes = design.formats, codes[0].size

    def columns(vector: Integers, name: str) -> tuple:
        pairs = np.insert(vector, 1, 0).reshape(-1, 2)
        return tuple(peer.load(pairs[:, [side]], formats[name]) for side in (0, 1))

    gain_u, gain_v = columns(design.gain, "gain")
    shear = peer.load(np.insert(design.rotation, 0, 0)[:, None], formats["rotation"])
    weights = {name: columns(w, f"{name}_weights") for name, w in design.readouts.items()}
    u = v = peer.load(np.zeros((len(design.rotation) + 1, lanes), np.int64), formats["state"])
    inputs = peer.load(codes.reshape(-1, 1, lanes), formats["input"])
    outputs: dict[str, list[np.ndarray]] = {name: [] for name in weights}
    for row in range(len(codes)):
        innovation = peer.store(inputs[row] - u.sum(axis=0), formats["innovation"])
        u = peer.store(u + gain_u * innovation, formats["state"])
        v = peer.store(v + gain_v * innovation, formats["state"])
        for name, (for_u, for_v) in weights.items():
            total = (for_u * u + for_v * v).sum(axis=0)
            outputs[name].append(peer.values(peer.store(total, formats[name])))
        u = peer.store(u - shear * v, formats["state"])
        v = peer.store(v + shear * u, formats["state"])
    return np.array([formats[n].encode(rows).reshape(codes.shape) for n, rows in outputs.items()])
