"""Writing results so that nothing is lost: all or nothing, and never over a user's own file."""

import contextlib
import os
import secrets
from collections.abc import Collection
from pathlib import Path
from types import TracebackType
from typing import Self

from fadecore.model import InputError
from fadecore.model.designs import Source, stored_design_path

from .cache import cache_folder, digest

PathLike = str | os.PathLike[str]


class Outputs:
    """Files that appear together when the `with` block ends well, or not at all.

    An existing file is replaced only with `force`, or if it is an earlier result that has not
    changed since: one that the cache remembers writing, or one of `replaceable`. Files in
    `inputs` are never replaced.
    """

    def __init__(
        self,
        *,
        force: bool = False,
        replaceable: Collection[Path] = (),
        inputs: Collection[Path] = (),
    ) -> None:
        self._force = force
        self._replaceable = {path.resolve() for path in replaceable}
        self._inputs = [path for path in inputs if path.exists()]
        self._staged: dict[Path, Path] = {}
        self._new_folders: list[Path] = []
        self._outdated: set[Path] = set()

    def stage(self, path: PathLike) -> Path:
        """Check that `path` may be written, and return the empty file to write in its place."""
        target = self.check(path)
        if target in self._staged:
            raise InputError(f"{os.fspath(path)} is given for two outputs: give each its own file")
        try:
            self._new_folders += reversed([p for p in target.parents if not p.exists()])
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary = target.with_name(f".fadecore-{secrets.token_hex(6)}.partial")
            temporary.touch(exist_ok=False)
        except OSError as error:
            is_blocked = isinstance(error, FileExistsError | NotADirectoryError)
            cause = "a file is in the place of its folder" if is_blocked else error.strerror
            raise InputError(f"cannot write {os.fspath(path)}: {cause}") from None
        self._staged[target] = temporary
        return temporary

    def write(self, path: PathLike, content: str | bytes) -> None:
        self.stage(path).write_bytes(content.encode() if isinstance(content, str) else content)

    def remove_if_ours(self, path: Path) -> None:
        """Delete an earlier result along with the writing, unless it is written again."""
        unforced = Outputs(replaceable=self._replaceable, inputs=self._inputs)
        with contextlib.suppress(InputError):
            if not path.is_symlink() and path.exists():
                self._outdated.add(unforced.check(path))

    def check(self, path: PathLike) -> Path:
        """Raise an InputError if `path` may not be replaced; return it with links resolved."""
        target, shown = Path(os.path.realpath(path)), os.fspath(path)
        if not os.path.exists(target):
            return target
        if not target.is_file():
            raise InputError(f"{shown} is a folder or a device: give the name of a file")
        if any(target.samefile(source) for source in self._inputs):
            raise InputError(f"{shown} is an input of this command: choose another output")
        is_ours = target in self._replaceable or _was_written_here(target)
        if not (self._force or is_ours or target.stat().st_size == 0):
            raise InputError(
                f"{shown} exists, and is not an unchanged result of fadecore's: "
                "choose another name, or pass --force to replace it"
            )
        return target

    def reserve(self, folder: PathLike | None, names: Collection[str]) -> list[Path]:
        """Check now, rather than after minutes of work. Without a folder there are no files."""
        paths = [] if folder is None else [Path(folder) / name for name in names]
        for path in paths:
            self.check(path)
        return paths

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if error is None:
                for temporary in self._staged.values():
                    with temporary.open("rb+") as file:
                        os.fsync(file.fileno())
                for target, temporary in self._staged.items():
                    temporary.replace(target)
                    _remember(target)
                for target in self._outdated - self._staged.keys():
                    target.unlink(missing_ok=True)
        finally:
            for temporary in self._staged.values():
                temporary.unlink(missing_ok=True)
            for folder in reversed(self._new_folders):
                with contextlib.suppress(OSError):
                    folder.rmdir()  # succeeds only if nothing came to be in it


def _receipt(target: Path) -> tuple[Path, str]:
    status = target.stat()
    place = cache_folder() / "written" / digest(str(target))[:32]
    return place, f"{status.st_size} {status.st_mtime_ns} {status.st_ino}"


def _remember(target: Path) -> None:
    with contextlib.suppress(OSError):  # without a receipt, the next run just asks for --force
        place, receipt = _receipt(target)
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_text(receipt)


def _was_written_here(target: Path) -> bool:
    try:
        place, receipt = _receipt(target)
        return place.read_text() == receipt
    except OSError:
        return False


def generator() -> str:
    """What a stored result says of its origin."""
    from importlib.metadata import version  # slow to import

    return f"fadecore {version('fadecore')}"


def source_files(source: Source) -> list[Path]:
    """The files that a spec or a generated folder consists of, for `Outputs(inputs=...)`."""
    if stored := stored_design_path(source):
        return [stored, *stored.parent.glob("*.v")]
    return [Path(source)] if isinstance(source, str | os.PathLike) else []
