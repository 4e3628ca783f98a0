"""The options that every command with a recording shares."""

from argparse import Namespace

from fadecore import sim
from fadecore.sim.recordings.recording import Recording


def recording_of(options: Namespace, path: str) -> Recording:
    names = (
        "file_format",
        "variable",
        "columns",
        "channels",
        "iq_pairs",
        "time_axis",
        "integers",
        "ignore_rate",
    )
    return sim.open_recording(path, **{name: getattr(options, name) for name in names})
