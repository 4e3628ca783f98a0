"""What the header and the datasheet say of a receiver core."""

import numpy as np

from fadecore.model.engines.notes import Curve, Notes
from fadecore.model.standards.pattern import Periodic

from .model import STATUS
from .reference import Receiver

_SHOWN_SUBCARRIERS, _SHOWN_SYMBOLS = 72, 28


class ReceiverNotes(Notes[Receiver]):
    def facts(self) -> dict[str, str]:
        plan, standard, grid = self.design.plan, self.design.standard, self.design.plan.grid
        width = f"up to {grid.subcarriers}" if standard.is_ragged else grid.subcarriers
        columns, combs = len(self.design.closed_form.lattice.combs), standard.combs
        source = "a beat each on s_axis_pilot, as sent" if grid.has_stream else "made on chip"
        facts = {
            "Channels": f"a row is one OFDM symbol: {width} active subcarriers, {grid.spacing:g} "
            f"Hz apart, lowest first, without the {grid.dc_gap} at DC"
            + ("; s_axis_tlast ends it" if standard.is_ragged else ""),
            "Pilots": f"{combs} comb{'s' * (combs > 1)} on {columns} subcarriers; their values are "
            f"{source}. A row of zeros counts as one without pilots",
            "Filters": f"{plan.depth} symbols of each comb along time"
            + (
                ", weighted jointly as if frequency came first"
                if plan.is_joint and combs > 1
                else ""
            )
            + f", and {plan.weights.shape[2]} taps along frequency",
        }
        if isinstance(standard, Periodic):
            facts["Unused"] = (
                f"{standard.unused} of a period's {standard.mask.sum()} pilots fit no comb"
                + (", and serve the common phase alone" if grid.common_phase else "")
            )
        if plan.choices:
            facts["Tuning"] = (
                f"it takes frequency offset and timing out, and picks from {len(plan.weights)} "
                f"filters along frequency and {len(plan.dopplers)} spectra along time. The "
                "predicted error is with those that exact measurements would pick"
            )
            when = (
                f"every {standard.cycle} rows" if standard.is_continuous else "for each allocation"
            )
            facts["Status"] = f"a beat {when}, lost if the last still waits. " + _listed(STATUS)
        if not standard.is_continuous:
            facts["Allocations"] = (
                "the rate and the latency are for one in each slot. Each further one takes the "
                "control program nearly as long again; `fadecore run` gives a recording's rate"
            )
        if standard.fields:
            meanings = {name: field.meaning for name, field in standard.fields.items()}
            facts["Settings"] = (
                f"a word takes effect {standard.boundary}. One that is offered before a row's last "
                "element is taken counts as sent before that row. An invalid word sets "
                f"settings_error, and changes nothing. {_listed(meanings)}"
            )
        return facts

    def curves(self) -> list[Curve]:
        design, grid = self.design, self.design.plan.grid
        errors = design.closed_form.subcarrier_errors(self.channel, grid.paths())
        subcarriers = np.arange(1.0 * len(errors))
        return [
            self._picture(),
            Curve("Error by subcarrier", "active subcarrier", subcarriers, {"estimate": errors}),
        ]

    def _picture(self) -> Curve:
        design, width = self.design, self.design.plan.grid.subcarriers
        sent = design.pilots(design.usual_script(width), _SHOWN_SYMBOLS, width)
        is_pilot = sent[..., :_SHOWN_SUBCARRIERS] != 0
        symbols, subcarriers = np.nonzero(is_pilot.any(axis=0))
        ports = {
            f"port {port}" if len(sent) > 1 else "pilots": np.where(
                own[symbols, subcarriers], symbols, np.nan
            )
            for port, own in enumerate(is_pilot)
        }
        return Curve(
            "The grid's first pilots",
            "subcarrier",
            subcarriers.astype(np.float64),
            ports,
            None,
            "symbol",
            "points",
        )


def _listed(meanings: dict[str, str]) -> str:
    return ". ".join(f"{name}: {meaning}" for name, meaning in meanings.items())
