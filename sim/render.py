"""The templates of benches and reports. HTML is escaped, so that users' text stays text."""

from jinja2 import PackageLoader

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
    return render(
        template,
        name=design.spec.name,
        ports=ports(design),
        tied=tied,
        beat="beat" if tied else "s_axis_tdata",
        input_width=input_packing(design).width,
        output_width=output_packing(design).width,
        **values,
    )
