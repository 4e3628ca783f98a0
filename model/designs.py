"""A finished design: the spec, its floating-point reference and its fixed-point form."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .arrays import Floats, decibels
from .channels.channel import Channel
from .engines.fixed_design import FixedDesign
from .engines.float_design import FloatDesign
from .engines.notes import Notes
from .engines.registry import notes
from .engines.shape import StreamShape
from .errors import InputError
from .specs.spec import Spec, load_spec
from .storage import schema
from .storage.migrations import format_version, migrate
from .text import read_text
from .threads import one_thread
from .word_lengths import choose_formats

DESIGN_FILE = "design.json"
NOTABLE_LOSS_DB = 0.1


@dataclass(frozen=True)
class PredictedError:
    """One output's steady-state error, in dB against the true channel.

    `bound_db` is None without noise, where a long enough filter has no error at all.
    """

    bound_db: float | None
    float_db: float
    fixed_db: float

    @property
    def loss_db(self) -> float:
        return self.fixed_db - self.float_db


@dataclass(frozen=True, eq=False)
class Design:
    """An estimator, three times over: as asked for, in floating point, and in fixed point."""

    spec: Spec
    reference: FloatDesign
    fixed: FixedDesign

    @property
    def shape(self) -> StreamShape:
        return self.reference.shape

    @property
    def notes(self) -> Notes[Any]:
        return notes(self.reference, self.spec.channel)

    def predicted_error(self, channel: Channel | None = None) -> dict[str, PredictedError]:
        """Each output's error in closed form, on the spec's channel or on another."""
        channel = channel or self.spec.channel
        columns = zip(
            self.reference.shape.horizons,
            self.reference.bound(channel),
            self.reference.predicted_error(channel),
            self.fixed.predicted_error(channel),
            strict=True,
        )
        return {
            name: PredictedError(decibels(bound) if bound else None, *map(decibels, errors))
            for name, bound, *errors in columns
        }

    def loss_budget(self) -> dict[str, Floats]:
        """What each source adds to each output's error, as a share of the channel's power."""
        channel = self.spec.channel
        rounded, exact = (d.predicted_error(channel) for d in (self.fixed.realised, self.reference))
        return self.fixed.rounding_noise(channel) | {"coefficients": rounded - exact}

    @cached_property
    def warnings(self) -> list[str]:
        """What the user should know before relying on this design."""
        shares = self.loss_budget()
        remedies = {
            "input": "a higher hardware.input_bits",
            "bias": 'formats.rounding = "half-even"',
            "coefficients": "longer coefficients in [formats]",
        }
        warnings = self.notes.caveats()
        for index, (output, error) in enumerate(self.predicted_error().items()):
            if error.loss_db > NOTABLE_LOSS_DB:
                culprit = max(shares, key=lambda name: shares[name][index])
                warnings.append(
                    f"fixed point costs the {output} {error.loss_db:.2f} dB "
                    f"({error.float_db:.1f} to {error.fixed_db:.1f} dB); "
                    f"{remedies.get(culprit, f'a longer formats.{culprit}')} would help most"
                )
        return warnings

    def to_json(self) -> dict[str, Any]:
        return {
            "format_version": format_version(),
            "spec": self.spec.to_table(),
            "engine": schema.engine_name(self.reference),
            "reference": schema.write(self.reference),
            "fixed": schema.write(self.fixed),
        }


Source = Design | Spec | Mapping[str, Any] | str | os.PathLike[str]


def design(source: Source) -> Design:
    """Design the estimator of a spec, or load one that was generated.

    `source` is a TOML file, the same as nested dictionaries, a `Spec`, a generated folder, its
    `design.json`, or a `Design`. A generated design is read as stored, never designed again.
    """
    if isinstance(source, Design):
        return source
    if stored := stored_design_path(source):
        return _load(stored)
    if isinstance(source, Mapping):
        source = Spec.from_table(source)
    spec = source if isinstance(source, Spec) else load_spec(source)
    # The matrices are tiny: threads would only slow them down and vary their rounding.
    with one_thread():
        reference = spec.design()
        return Design(spec, reference, choose_formats(spec, reference))


def stored_design_path(source: Source) -> Path | None:
    """The `design.json` that `source` stands for, if it stands for one."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    if os.path.isdir(path):
        if not (path / DESIGN_FILE).exists():
            raise InputError(
                f"{path} has no {DESIGN_FILE}: give a spec, or a folder from `fadecore generate`"
            )
        return path / DESIGN_FILE
    return path if path.suffix.lower() == ".json" else None


@contextlib.contextmanager
def reading_stored(path: Path) -> Iterator[dict[str, Any]]:
    """The content of a `design.json`. Whatever goes wrong in the block is blamed on the file."""
    text = read_text(path)
    try:
        yield migrate(json.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is damaged or is no fadecore design ({cause}): restore it or generate it again"
        ) from None


def _load(path: Path) -> Design:
    with reading_stored(path) as stored:
        layouts = schema.SCHEMAS[stored["engine"]]
        if layouts.repeats_reference and stored["fixed"]["reference"] != (
            {"engine": stored["engine"], **stored["reference"]}
        ):
            raise ValueError("its fixed and reference parts disagree")
        reference = layouts.reference.read(stored["reference"])
        fixed = layouts.fixed.read(stored["fixed"])
        if fixed.realised.quantities != reference.quantities or {*fixed.formats} != {
            *reference.quantities
        }:
            raise ValueError("its fixed and reference parts disagree")
        return Design(Spec.from_table(stored["spec"]), reference, fixed)
