"""The templates of benches and reports. HTML is escaped, so that users' text stays text."""

from jinja2 import PackageLoader

from fadecore.boards.bridge import tagged
from fadecore.hdl.core import input_packing, output_packing, ports, side_streams, stream_packings
from fadecore.hdl.verilog import TEMPLATES
from fadecore.model import Design

_TEMPLATES = TEMPLATES.overlay(
    loader=PackageLoader("fadecore.sim", "templates"),
    autoescape=lambda name: ".html" in (name or ""),
)


def render(template: str, /, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def render_verilog(template: str, design: Design, **values: object) -> str:
    """Render a bench around the core of `design`."""
    tied, offset = {}, stream_packings(design)["s_axis"].width
    for prefix, packing in side_streams(design).items():
        tied["s_axis_tdata"] = f"beat[{offset - 1}:0]"
        tied |= {f"{prefix}_tdata": f"beat[{offset} +: {packing.width}]", f"{prefix}_tvalid": "1"}
    payload, is_tagged = input_packing(design).width, tagged.is_tagged(design)
    if is_tagged:
        word_bits, earlier = tagged.settings_packing(design).width, tagged.earlier_bits(design)
        last_piece = f"beat[{word_bits - earlier - 1}:0]"
        tied |= {
            "s_axis_tdata": f"beat[{offset - 1}:0]",
            "s_axis_tvalid": "beat_valid && !is_settings",
            "s_axis_tlast": "is_last",
            "s_axis_config_tdata": f"{{{last_piece}, earlier}}" if earlier else last_piece,
            "s_axis_config_tvalid": "beat_valid && is_settings && is_last",
        }
    return render(
        template,
        name=design.spec.name,
        ports=ports(design),
        tied=tied,
        beat="beat" if tied else "s_axis_tdata",
        is_tagged=is_tagged,
        valid="beat_valid" if is_tagged else "s_axis_tvalid",
        ready="beat_ready" if is_tagged else "s_axis_tready",
        payload_width=payload,
        earlier_width=tagged.earlier_bits(design),
        input_width=tagged.beat_bits(design),
        output_width=output_packing(design).width,
        **values,
    )
