"""Reading text files as people really save them."""

import codecs
import re
import tomllib
from pathlib import Path

from .errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_BYTES = 64 << 20


def read_text(path: Path, most_bytes: int = _MAX_BYTES, name: str | None = None) -> str:
    """A file's text, as `decode` gives it. Messages call the file `name`, or else by its path."""
    name = name or str(path)
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise InputError(
            f"{name} is too large to be read as text, at over {most_bytes >> 20} MB: check the "
            "arguments, or use a binary format"
        )
    return decode(data, name)


def decode(data: bytes, name: str) -> str:
    """The text with Unix newlines, in the encoding that its first bytes show, or else UTF-8.

    What is not UTF-8 is read as Windows-1252. Another code page would change only letters in
    titles and comments, since all that counts is ASCII.
    """
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8-sig" else encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{name} is not text: check that it is the right file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def typing_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """A suffix that names the slip of the keyboard behind `error`, if it is a common one."""
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].partition("#")[0]
    slips = {
        r"= *-?\d+,\d": "write a decimal point, not a comma",
        "[\u2018\u2019\u201c\u201d\u201e]": "use straight quotes",
        r"(?i)= *(true|false) *$": "write true and false in lower case",
        r"= *[A-Za-z]": "put the word in quotes",
    }
    return next((f": {hint}" for pattern, hint in slips.items() if re.search(pattern, line)), "")
