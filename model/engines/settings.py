"""What a core is told at run time, under the name that the layers above use."""

from fadecore.model.standards.script import Script, Word

__all__ = ["Script", "Word"]
