"""What a column, a field or a variable holds, going by its name."""

import re

_ROLES = {
    "real": re.compile(r"i|re|real|in-?phase"),
    "imaginary": re.compile(r"q|im|imag|imaginary|quad|quadrature"),
    "polar": re.compile(r"mag|magnitude|abs|amp|amplitude|phase|angle|arg"),
    "index": re.compile(r"t|time|timestamp|seconds|n|no|index|idx|row|symbol"),
}
_UNIT_OR_BITS = re.compile(r"[(\[][^)\]]{1,6}[)\]]$")
_WORD = re.compile(r"[Ii]n-?[Pp]hase|IN-?PHASE|[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def _words(name: str) -> list[str]:
    """Those of "rx_real", "rxReal" and "Rx real (V)" are the same."""
    return [word.lower() for word in _WORD.findall(_UNIT_OR_BITS.sub("", name) or name)]


def role(name: str) -> str | None:
    """One of "real", "imaginary", "polar" and "index", or None if the name does not say."""
    if not name or name == "#" or name.startswith("Unnamed: "):  # how pandas calls its index
        return "index"
    words = [*_words(name), name.lower()]
    return next((r for r, pattern in _ROLES.items() if any(map(pattern.fullmatch, words))), None)


def stem(name: str) -> tuple[str, ...]:
    """What the names of a real part and of its imaginary part have in common."""
    is_part = (_ROLES["real"].fullmatch, _ROLES["imaginary"].fullmatch)
    words = [word for word in _words(name) if not any(match(word) for match in is_part)]
    return (*words, *re.findall(r"\d+", _UNIT_OR_BITS.sub("", name)))
