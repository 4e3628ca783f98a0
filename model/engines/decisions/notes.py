"""What the header and the datasheet say of a tracker of packets."""

import numpy as np

from fadecore.model.engines.notes import Curve, Notes

from .reference import PacketTracker

_PLOTTED_PACKETS = 16


class PacketNotes(Notes[PacketTracker]):
    def facts(self) -> dict[str, str]:
        design, standard = self.design, self.design.standard
        widths = " or ".join(f"{each.width} ({each.name})" for each in standard.formats)
        starts = ", ".join(f"{each.training_rows} for {each.name}" for each in standard.formats)
        fields = ". ".join(f"{name}: {field.meaning}" for name, field in standard.fields.items())
        return {
            "Channels": f"a row is one OFDM symbol: {widths} active subcarriers, lowest first, "
            "without DC; s_axis_tlast ends it. A narrow format may also come in the middle of full "
            "rows. Any other width sets framing_error",
            "Pilots": f"a packet starts with its training rows ({starts}), and later rows have "
            f"{len(standard.pilot_slots)} pilots; all values are made on chip",
            "Filters": f"a running mean of decided cells, and {design.taps} taps along frequency. "
            "No estimate of a data cell uses that cell",
            "Predicted error": f"simulated, on packets of {design.usual_script(0).period} rows "
            f"with {design.usual_bits} bits in a cell",
            "Folding": "fixed; hardware.clocks_per_sample has no effect",
            "Settings": f"a word takes effect {standard.boundary}. One that is offered before a "
            "row's last element is taken counts as sent before that row. An invalid word sets "
            f"settings_error, and changes nothing. A reset starts a {standard.formats[0].name} "
            f"packet of BPSK. {fields}",
        }

    def curves(self) -> list[Curve]:
        design, squares = self.design, []
        for seed in range(_PLOTTED_PACKETS):
            link = design.link(self.channel, seed=seed)
            truth = link.generate(design.usual_script(0).period or 0)
            estimate = design.model().process(link.observe(truth))["estimate"]
            squares.append(np.abs(estimate - truth) ** 2 / self.channel.rms**2)
        return [
            Curve(title, label, np.arange(1.0 * len(errors)), {"estimate": errors})
            for title, label, errors in (
                ("Error within a packet", "row", np.mean(squares, axis=(0, 2))),
                ("Error by subcarrier", "active subcarrier", np.mean(squares, axis=(0, 1))),
            )
        ]
