"""Small receiver cores, and recordings for them, which the commands' tests share."""

import functools

from support import designed

LTE = {"name": "dut", "ofdm": {"standard": "lte", "resource_blocks": 7, "ports": 2}}
CELL = {"cell_id": 17, "resource_blocks": 6, "ports": 2, "first_slot": 4}
STREAMED = {
    "name": "dut",
    "channel": {"symbol_rate": 14000, "doppler": 100, "snr_db": 20},
    "estimator": {"kind": "linear"},
    "frequency": {"kind": "wiener", "taps": 4},
    "ofdm": {"subcarriers": 25, "spacing": 15000, "profile": "epa", "pilot_source": "stream"},
    "pilots": {
        "period": 4,
        "combs": [{"symbol": 0, "first": 0, "spacing": 6}, {"symbol": 2, "first": 3, "spacing": 6}],
    },
}


@functools.cache
def cell(rows=42, **changes):
    """What the core of `LTE` receives of `CELL`, and the channels [row, subcarrier, port]."""
    chosen = designed(LTE)
    script = chosen.reference.standard.script(CELL | changes, rows, 72)
    link = chosen.reference.link(chosen.spec.channel, 72, seed=1, script=script)
    return link.observe(link.generate(rows)), link.truths.transpose(1, 2, 0)
