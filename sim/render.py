"""The templates of benches and reports. HTML is escaped, so that users' text stays text."""

from jinja2 import PackageLoader

from fadecore.hdl.core import input_packing, output_packing, ports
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
    return render(
        template,
        name=design.spec.name,
        ports=ports(design),
        input_width=input_packing(design).width,
        output_width=output_packing(design).width,
        **values,
    )
