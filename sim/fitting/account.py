"""What `fit` says of its results: the summary, the warnings, and the spec with its comments."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import tomli_w

from fadecore.model import Design, Spec
from fadecore.model.arrays import decibels
from fadecore.sim.diagnosis.spectra import Spectrum

from .fitted_channel import measured_doppler
from .scoring import STRETCHES

_LOPSIDED = 0.6
"""An offset past this share of the Doppler is most of what the band is spent on."""
_MOST_NAMED = 12
_STEADY_DB = 12
"""Fading alone moves the level by up to this much."""


def summary(results: Mapping[str, Any]) -> dict[str, str]:
    """What was measured, how each design scored, and what was written, by heading."""
    offset = f"{results['frequency_offset']:+.3g} Hz, the centre of the power"
    if abs(results["frequency_offset"]) > _LOPSIDED * results["doppler_99"] > 0:
        offset += "; the band covers it, and could be narrower if it were removed before the core"
    fitted, scored = (
        f"{a} to {b - 1}" for a, b in (results["fitted_rows"], results["scored_rows"])
    )
    lines = {
        "Level": f"{results['level']:.4g} rms, with peaks of {results['peak']:.4g} in I or Q",
        "Noise": f"{results['snr_db']:.1f} dB SNR, by the spectrum's floor",
        "Doppler": f"99 % of the signal is within {results['doppler_99']:.3g} Hz of zero",
        "Offset": offset,
        "Prediction": f"{results['horizon']} ahead, in fixed point; fitted to rows {fitted}, and "
        f"scored on rows {scored} against the noisy input",
        "Holding": f"{results['holding_db']:.1f} dB; against the true channel, as `compare` ranks, "
        f"about {results['holding_true_db']:.1f} dB",
    }
    spec = results["spec"]
    written = "learning" if spec["estimator"].get("learn") else "fixed"
    for kind in ("fixed", "learning"):
        if (error_db := results[f"{kind}_db"]) is not None:
            gain_db = results["holding_db"] - error_db
            lines[kind.title()] = (
                f"{error_db:.1f} dB, which is {abs(gain_db):.1f} dB "
                f"{'better' if gain_db > 0 else 'worse'} than holding"
            )
    lines["Written"] = f"the {written} design"
    if results["learning_db"] is not None and results["learnt_by_row"] > results["scored_rows"][0]:
        lines["Learning"] += f"; it is still learning until about row {results['learnt_by_row']}"
    values = spec["channel"] | spec["hardware"]
    return lines | {key: f"{values[key]:g}, {why}" for key, why in results["reasons"].items()}


def warnings(results: Mapping[str, Any], chosen: Design, spectrum: Spectrum) -> list[str]:
    """Of the `chosen` design, on a recording with this `spectrum`."""
    found, channel = list(chosen.warnings), chosen.spec.channel
    if not results["predictable"]:
        found.append(
            f"this recording is not predictable {results['horizon']} ahead: the design gives "
            f"{results['prediction_db']:.1f} dB, and a constant gives {results['mean_db']:.1f} dB"
        )
    if results["prediction_db"] >= results["holding_db"]:
        is_alone = results["learning_db"] is None
        found.append(
            f"{'the fixed design does not beat' if is_alone else 'neither design beats'} holding "
            f"on the rows that were not fitted: {results['prediction_db']:.1f} dB, where holding "
            f"the last sample gives {results['holding_db']:.1f} dB"
            + ("; without --fixed, a learning design is tried too" if is_alone else "")
        )
    elif results["least_gain_db"] < 0:
        found.append(
            f"in one of {STRETCHES} stretches of the scored rows, holding the last sample is "
            f"{-results['least_gain_db']:.1f} dB better than the prediction"
        )
    # What is outside the band matters once it is more than the noise.
    inside = min(0.99, 1 / (1 + 10 ** (-results["snr_db"] / 10)))
    if (reach := measured_doppler(spectrum, inside) * channel.symbol_rate) > 1.05 * channel.doppler:
        found.append(
            f"the whole recording reaches {reach:.3g} Hz, and the band of the rows "
            f"that were fitted only {channel.doppler:g} Hz: fit a recording that starts later"
        )
    if results["peak"] > (full_scale := chosen.fixed.formats["input"].full_scale):
        found.append(
            f"a spike of {results['peak']:.3g} will clip at {full_scale:g}: raise channel.rms "
            "if it is no glitch"
        )
    elif results["swing_db"] > max(room := 2 * decibels(full_scale / results["peak"]), _STEADY_DB):
        found.append(
            f"the level moves by {results['swing_db']:.0f} dB in this recording, and the input "
            f"clips {room:.0f} dB above its highest peak: if it may grow more, raise channel.rms "
            "and hardware.input_bits together"
        )
    if results["odd_columns"]:
        found.append(_odd_columns(results))
    return found


def _odd_columns(results: Mapping[str, Any]) -> str:
    columns = defaultdict(list)
    for odd in results["odd_columns"]:
        columns[odd["reason"]].append(str(odd["column"]))
    faults = []
    for reason, numbers in list(columns.items())[:_MOST_NAMED]:
        more = f" and {len(numbers) - _MOST_NAMED} more" if len(numbers) > _MOST_NAMED else ""
        subject = "column" if len(numbers) == 1 else "each of columns"
        faults.append(f"{subject} {', '.join(numbers[:_MOST_NAMED])}{more} {reason}")
    return (
        f"{'; '.join(faults)} (counting from 0). The design and its scores are for the other "
        "columns. A learning core learns from all columns together, and these may clip: drop them "
        "before the core and lower hardware.channels, or give them a core of their own"
    )


def spec_text(spec: Spec, results: Mapping[str, Any]) -> str:
    """The spec as TOML, under the summary as a comment."""
    notes = [
        "From `fadecore fit`.",
        *(f"{name}: {text}." for name, text in summary(results).items()),
    ]
    if results["odd_columns"]:
        notes.append(f"Columns: {_odd_columns(results)}.")
    lines = (line for note in notes for line in textwrap.wrap(note, 98, subsequent_indent="  "))
    table = spec.to_table()
    levels = textwrap.fill(
        json.dumps(table["channel"]["levels_db"])[1:-1],
        96,
        initial_indent="    ",
        subsequent_indent="    ",
    )
    table["channel"]["levels_db"] = []  # a line for each would bury the rest
    text = tomli_w.dumps(table).replace("levels_db = []", f"levels_db = [\n{levels},\n]")
    return "".join(f"# {line}\n" for line in lines) + text
