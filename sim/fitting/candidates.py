"""The two trackers that `fit` tries, each with the reasons for what its spec says."""

import math
from dataclasses import dataclass

from fadecore.model import Design, Spec, design
from fadecore.model.designers.kalman_bem import MAX_WAVELENGTHS, PAPER_SECTIONS, KalmanBem
from fadecore.model.fixed_point.ranges import HEADROOM
from fadecore.model.hardware import Hardware
from fadecore.sim.recordings.recording import Recording

from .fitted_channel import (
    SNR_RANGE_DB,
    fitted_channel,
    learning_channel,
    measured_doppler,
    ready_to_swell,
    survey,
)
from .profile import Profile
from .scoring import affordable_rows, score

REACHES = (5, 2)
"""A learning tracker's band over the measured Doppler, in the order to try.

The wider follows more drift, for under 1 dB. The narrower amplifies static crashes less.
"""
_LEVEL_MARGIN, _PEAK_MARGIN = 3.0, 4.0
_MOST_MARGIN = 5.0
"""Of `channel.rms` over the sustained level. A peak that needs more is taken for a glitch."""
_RESOLVED_DB, _RESOLVED_LEARNING_DB = 50, 62
"""With the noise this far below `channel.rms`, rounding costs under 0.5 dB on measured fading."""
_EASY_CLOCK = 48e6
"""In Hz: a learning core keeps up with the recording at this clock."""
_MOST_CLOCKS, _MOST_CLOCKS_PER_ROW = 4096, 1 << 18
"""The first is the key's limit. The second gives some 100 snapshots a row; more tell little."""


@dataclass(frozen=True)
class Task:
    """What both candidates are for. `part` is the rows and columns that they are fitted to.

    `profile` and `snr_db` are the whole recording's.
    """

    name: str
    part: Recording
    symbol_rate: float
    horizon: int
    profile: Profile
    snr_db: float

    @property
    def channels(self) -> int:
        return int(self.profile.power.shape[1])


@dataclass(frozen=True)
class Candidate:
    design: Design
    reasons: dict[str, str]
    """By the spec's key: why its value is what it is."""


def _choose_rms(task: Task, resolved_db: float) -> tuple[float, str]:
    """`channel.rms` and the reason for it. The input clips at `HEADROOM` times that, or later."""
    profile = task.profile
    for_peaks = min(_PEAK_MARGIN * profile.highest / HEADROOM, _MOST_MARGIN * profile.sustained)
    # A level that has moved may move as far again, and bits below the noise are there to spend.
    for_swing = profile.level * min(profile.swing, 10 ** ((resolved_db - task.snr_db) / 20))
    rms, why = max(
        (_LEVEL_MARGIN * profile.level, "room for the level to grow"),
        (for_peaks, "room for the peaks"),
        (for_swing, f"room for a level that has moved by {20 * math.log10(profile.swing):.0f} dB"),
    )
    return rms, f"{rms / profile.level:.3g} times the level, as {why}"


def fixed_candidate(task: Task) -> Candidate:
    """The first of three designs that beats holding all through `task.part`, or else the safest."""
    part, trials = task.part, []
    rms, room = _choose_rms(task, _RESOLVED_DB)
    estimator = KalmanBem(horizon=task.horizon, sections=PAPER_SECTIONS)
    plain, weighted = survey(part), survey(part, task.horizon)
    # The margin may be what loses to holding, and so may the weighting where there are crashes.
    for has_margin, shape in ((True, weighted), (True, plain), (False, weighted)):
        assumed = fitted_channel(shape, task.symbol_rate, rms, has_margin=has_margin)
        measured = fitted_channel(shape, task.symbol_rate, rms, has_margin=False)
        hardware = Hardware(channels=task.channels)
        spec = Spec(name=task.name, channel=assumed, estimator=estimator, hardware=hardware)
        chosen = design(ready_to_swell(spec, measured))
        rows = min(part.rows, affordable_rows(chosen))
        first = min(chosen.reference.transient.settling, rows // 4) + task.horizon
        gain_db = score(chosen, part, [*range(part.channels)], 0, range(first, rows)).least_gain_db

        steps = [f"since the fitted rows have {measured.snr_db:g} dB, with spurs as noise"]
        if shape is weighted:
            steps[0] += " and each stretch weighted by how well holding does in it"
        if has_margin:
            steps.append("1 dB is taken off as a margin")
        if raised := (chosen.spec.channel.snr_db or 0) - (assumed.snr_db or 0):
            steps.append(f"{raised:.0f} dB is added, lest a stronger signal be smoothed too much")
        band = "as far as the signal stands clear of the noise"
        if has_margin:
            band += ", with copies stretched by up to 2, since fixed weights cannot follow a drift"
        reasons = {"doppler": band, "snr_db": "; ".join(steps), "rms": room}
        trials.append((gain_db, Candidate(chosen, reasons)))
        if gain_db >= 0:
            break
    return max(trials, key=lambda trial: trial[0])[1]


def learning_candidate(task: Task, reach: float) -> Candidate:
    """It has as many clocks as an easy clock allows, so that its solver sees the most samples."""
    widest, snr_db = 0.99 * MAX_WAVELENGTHS / task.horizon, task.snr_db
    rms, room = _choose_rms(task, _RESOLVED_LEARNING_DB)
    spectrum = survey(task.part)
    doppler = measured_doppler(spectrum)
    # An offset needs less room than a spread of its size does.
    edge = max(reach * doppler - (reach - 1) * abs(task.profile.offset), min(REACHES) * doppler)
    channel = learning_channel(spectrum, snr_db, task.symbol_rate, rms, edge=edge, widest=widest)
    per_row = min(_EASY_CLOCK / task.symbol_rate, _MOST_CLOCKS_PER_ROW)
    clocks = max(1, min(int(per_row / task.channels), _MOST_CLOCKS))
    spec = Spec(
        name=task.name,
        channel=channel,
        estimator=KalmanBem(horizon=task.horizon, sections=PAPER_SECTIONS, learn=True),
        hardware=Hardware(channels=task.channels, clocks_per_sample=clocks),
    )
    is_in_range = SNR_RANGE_DB[0] <= snr_db <= SNR_RANGE_DB[1]
    megahertz = clocks * task.channels * task.symbol_rate / 1e6
    reasons = {
        "doppler": "the highest to expect; the measured spectrum lies on a low pedestal this wide, "
        "and the core follows any drift within it",
        "snr_db": "as measured" if is_in_range else "the nearest to the measured that fit writes",
        "rms": room,
        "clocks_per_sample": f"for time to learn; in real time, that is {megahertz:.3g} MHz",
    }
    return Candidate(design(spec), reasons)
