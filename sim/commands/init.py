"""`init`: from nothing to a spec."""

from fadecore.model.specs.template import template
from fadecore.sim.support.files import Outputs, PathLike


def init(kind: str, output: PathLike | None = None, *, force: bool = False) -> str:
    """A working spec for an estimator's `kind`, or the example of that name; also to `output`."""
    text = template(kind)
    if output is not None:
        with Outputs(force=force) as outputs:
            outputs.write(output, text)
    return text
