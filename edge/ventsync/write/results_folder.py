"""The folder that `ventsync analyze --out` fills."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ventsync.log import tables
from ventsync.log.layout import is_recording
from ventsync.portable.errors import VentsyncError
from ventsync.write.atomic import replacing

Beginning = bytes | tuple[bytes, ...] | None

_BEGINNINGS: dict[str, Beginning] = {
    # The whole header, so that a table to which the user added a column is the user's.
    # An earlier release's ends at `clock`.
    **{
        name: (header.encode(), header.partition(",clock")[0].encode() + b",clock\n")
        for name, header in tables.HEADERS.items()
    },
    tables.SUMMARY: b'{\n  "format_version": %d,' % tables.FORMAT_VERSION,
}


def _is_ours(path: Path, beginning: Beginning) -> bool:
    if beginning is None or not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(4096).startswith(beginning)


def refuse_to_clobber(folder: Path, beginnings: Mapping[str, Beginning]) -> None:
    """Only results of an earlier run, known by how each file begins, may be replaced.

    A file whose beginning is given as None never is.
    """
    if not folder.exists():
        return
    if is_recording(folder):
        raise VentsyncError(f"{folder} is a bedside recording; write results to another folder")
    if not folder.is_dir():
        raise VentsyncError(f"{folder} is a file; results need a folder")
    for name, beginning in beginnings.items():
        if os.path.lexists(folder / name) and not _is_ours(folder / name, beginning):
            raise VentsyncError(
                f"{folder / name} is not an earlier result of this command, so it was left "
                "alone; move it, or write results to another folder"
            )


@contextmanager
def results_folder(folder: Path, with_index: bool) -> Iterator[Callable[[str, str], object]]:
    """Gives `append(file name, text)`. No file appears or changes unless the block ends well."""
    refuse_to_clobber(folder, _BEGINNINGS)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    # Files are put in place in the reverse of this order, so a summary means a whole set.
    names = [
        tables.SUMMARY,
        *(name for name in tables.HEADERS if with_index or name != tables.INDEX),
    ]
    try:
        with ExitStack() as stack:
            files = {name: stack.enter_context(replacing(folder / name)) for name in names}
            for name, file in files.items():
                file.write(tables.HEADERS.get(name, "").encode())
            yield lambda name, text: files[name].write(text.encode())
            for file in files.values():
                file.flush()  # a full disk must show before the first file is replaced
            if not with_index:
                (folder / tables.INDEX).unlink(missing_ok=True)  # it belongs to the earlier run
    except BaseException:
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise
