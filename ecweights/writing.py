"""Writing files for the command line and the library. The dashboard writes none."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ecweights.errors import InputError, quoted


def write_files(files: Mapping[Path, bytes], remedy: str) -> None:
    """Write the files, which take their names only once all are whole."""
    drafts = {path: path.with_name(f".{path.name}.part") for path in files}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                raise IsADirectoryError(0, "it is a directory")
            drafts[path].write_bytes(content)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write to {quoted(path)} ({error.strerror}).", remedy) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
