"""SigMF recordings and archives.

The sigmf library reads the metadata. The samples are mapped here, since it would scale integers
in its own way, and would unpack a compressed archive into memory.
"""

import contextlib
import io
import json
import os
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fadecore.model import InputError
from fadecore.model.text import decode, read_text

from .base import Choices, FileArray, Unpacked, choose_variable, mapped, whole_rows

META, DATA = ".sigmf-meta", ".sigmf-data"


def read_pair(path: Path, choices: Choices) -> FileArray:
    meta = path if path.suffix.lower() == META else path.with_suffix(META)
    metadata = json.loads(read_text(meta))
    dataset = metadata["global"].get("core:dataset")
    data = meta.with_name(Path(dataset).name) if dataset else meta.with_suffix(DATA)
    if not data.is_file():
        raise InputError(f"its samples belong in {data.name} beside it, which is missing")
    return _describe(metadata, data, 0, data.stat().st_size, (meta, data))


def read_archive(path: Path, choices: Choices) -> FileArray:
    with _members(path) as (names, open_member, offsets):
        stems = {
            Path(n).name.removesuffix(META): n.removesuffix(META) for n in names if n.endswith(META)
        }
        if not stems:
            raise InputError(f"the archive holds no {META} file")
        stem = stems[choose_variable(dict.fromkeys(stems, True), choices.variable)]
        metadata = json.loads(decode(open_member(stem + META).read(), stem + META))
        dataset = metadata["global"].get("core:dataset")
        member = str(Path(stem).with_name(dataset)) if dataset else stem + DATA
        if member not in names:
            raise InputError(f"the archive lacks {member}")
        if member in offsets:
            return _describe(metadata, path, *offsets[member])
        unpacked = Unpacked(open_member(member))
        return _describe(metadata, unpacked, 0, Path(unpacked).stat().st_size)


@contextlib.contextmanager
def _members(path: Path) -> Iterator[tuple[list[str], Any, dict[str, tuple[int, int]]]]:
    """Their names, what opens one, and the offset and size of those that lie uncompressed."""
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            yield zipped.namelist(), zipped.open, {}
        return
    with tarfile.open(path) as archive:
        files = {member.name: member for member in archive if member.isfile()}
        is_plain = isinstance(archive.fileobj, io.BufferedReader)
        offsets = {name: (m.offset_data, m.size) for name, m in files.items() if is_plain}
        yield list(files), archive.extractfile, offsets


def _describe(
    metadata: dict[str, Any],
    data: os.PathLike[str],
    offset: int,
    size: int,
    files: tuple[Path, ...] = (),
) -> FileArray:
    from sigmf import SigMFFile, sigmffile
    from sigmf.error import SigMFError

    try:
        described = SigMFFile(metadata=metadata)
        dtype = sigmffile.dtype_info(described.get_global_field("core:datatype"))["sample_dtype"]
    except SigMFError as error:
        raise InputError(f"its metadata are not valid SigMF: {error}") from None
    headers = [capture.get("core:header_bytes", 0) for capture in described.get_captures()]
    if any(headers[1:]):
        raise InputError("its captures have headers between them: save the samples as one run")
    channels = described.num_channels
    trailing = described.get_global_field("core:trailing_bytes", 0)
    rows = whole_rows(size - sum(headers) - trailing, dtype.itemsize * channels)
    shape = (rows, channels) if channels > 1 else (rows,)
    rate = described.get_global_field("core:sample_rate")
    fetch = mapped(data, dtype, shape, offset + sum(headers))
    return FileArray.of(
        fetch, shape, dtype, sample_rate=rate and float(rate), has_fixed_axes=True, files=files
    )
