"""All outputs of a run appear together, or none does."""

from __future__ import annotations

import errno
import os
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..core.errors import InputError

# Files that describe an earlier output of the same name, and would be wrong for the new one.
_COMPANIONS = ("-wal", "-shm", "-journal", ".aux.xml", ".ovr")
_SHAPEFILE_COMPANIONS = (".qix", ".sbn", ".sbx", ".prj", ".cpg")


class Staging:
    """Hands out stand-ins for output paths, and moves them into place if the block succeeds."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._inputs: set[Path] = set()

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        try:
            if kind is None:
                self._commit()
        finally:
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)

    def protect(self, inputs: Iterable[str]) -> None:
        """Refuse any output that would replace one of these files."""
        self._inputs.update(Path(path).resolve() for path in inputs)
        for target in self._folders:
            self._check(target)

    def stage(self, path: str) -> str:
        """Return where to write the file that is to become `path`."""
        target = Path(path).expanduser().resolve()
        self._check(target)
        if target in self._folders:
            raise InputError(f"Two outputs are both set to {path}. Give each its own file.")
        if target.is_dir():
            raise InputError(f"The output {path} is a folder. Give a file name.")
        with writing(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            self._folders[target] = Path(tempfile.mkdtemp(prefix=_prefix(target), dir=target.parent))
        return str(self._folders[target] / target.name)

    def _check(self, target: Path) -> None:
        if target in self._inputs or (target.exists() and any(p.exists() and p.samefile(target) for p in self._inputs)):
            raise InputError(f"The output {target} is also an input. Choose another name for the output.")

    def _commit(self) -> None:
        with ExitStack() as undo:
            for target, folder in self._folders.items():
                new = list(folder.iterdir())
                if not new:
                    continue
                old = [target.with_name(file.name) for file in new]
                old += [target.with_name(target.name + ending) for ending in _COMPANIONS]
                if target.suffix.lower() == ".shp":
                    old += [target.with_suffix(ending) for ending in _SHAPEFILE_COMPANIONS]
                moves = [(file, folder / f"{file.name}.replaced") for file in set(old) if file.exists()]
                for source, destination in moves + [(file, target.with_name(file.name)) for file in new]:
                    with writing(str(target)):
                        os.replace(source, destination)
                    undo.callback(os.replace, destination, source)
            undo.pop_all()
        for target in self._folders:  # This also removes what a killed run left.
            for folder in target.parent.glob(f"{_prefix(target)}*"):
                shutil.rmtree(folder, ignore_errors=True)


def _prefix(target: Path) -> str:
    return f".lidartrees-{zlib.crc32(os.fsencode(target.name)):08x}-"


@contextmanager
def writing(path: str) -> Iterator[None]:
    """Turn the failures of the system, GDAL and SQLite to write `path` into advice."""
    try:
        yield
    except (OSError, RuntimeError, sqlite3.OperationalError) as error:
        folder = _folder_of(path)
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EFBIG) or shutil.disk_usage(folder).free < 2**20
        folder = folder.parent if folder.name.startswith(".lidartrees-") else folder
        if full or "disk is full" in str(error) or "No space" in str(error):
            raise InputError(f"The disk that holds {folder} is full. Free some space, or use another disk.") from error
        raise InputError(
            f"{os.path.basename(path)} cannot be written in {folder} ({error}). "
            "Close it in other programs, or choose a folder that you may write to."
        ) from error


@contextmanager
def writing_through_gdal(path: str) -> Iterator[None]:
    """Like `writing`, and also notice a full disk: GDAL does not when it closes a file."""
    with writing(path):
        yield
        usage = shutil.disk_usage(_folder_of(path))
        if usage.total and usage.free < 2**14:
            raise OSError(errno.ENOSPC, "No space left")


def _folder_of(path: str) -> Path:
    return next(parent for parent in Path(path).resolve().parents if parent.exists())
