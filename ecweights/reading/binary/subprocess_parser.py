"""Start a parser in a process of its own, and receive what it finds. Data travels through pipes only."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Timer
from typing import Any

import pyarrow as pa

from ecweights.reading.binary.parser_process.cells import Packed
from ecweights.reading.binary.parser_process.main import OUT_OF_MEMORY
from ecweights.reading.source import SMALLER, Source

_SECONDS = 60  # On a busy server, even starting the parser takes long.
_SECONDS_PER_MB = 3
_START = "import sys; sys.path[:] = sys.argv[1:]; from parser_process.main import main; main()"


class ParserError(Exception):
    """The parser failed or crashed."""


@contextmanager
def parse_in_subprocess(source: Source, data: bytes, parser: str, **settings: Any) -> Iterator[Iterator[Any]]:
    """What the module `parser` of parser_process yields. Raises `ParserError`, `MemoryError` or `InputError`."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _START, *_import_path()],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # A parser's messages can quote the file.
        # Rust can hang if it runs out of memory while it writes a backtrace.
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"},
    )
    with process:
        try:
            assert process.stdin
            with suppress(OSError), process.stdin:  # If it has ended already, its exit status tells why.
                pickle.dump((parser, source.memory, len(data), settings), process.stdin)
                process.stdin.write(data)
            yield _receive(source, process, parser, _SECONDS + _SECONDS_PER_MB * len(data) / 2**20)
        finally:
            process.kill()


def _import_path() -> list[str]:
    """Where this process finds its packages, which a notebook may have added to `sys.path`.

    The working folder and this one go last, or a numbers.py in them would hide the standard module.
    """
    folders = [Path(folder) for folder in sys.path if isinstance(folder, str)]
    folders.sort(key=lambda folder: folder.resolve() == Path().resolve())
    return [*map(str, folders), str(Path(__file__).parent)]


def _receive(source: Source, process: "subprocess.Popen[bytes]", parser: str, seconds: float) -> Iterator[Any]:
    assert process.stdout
    overdue = []

    def give_up() -> None:
        overdue.append(True)
        process.kill()

    while True:
        patience = Timer(seconds, give_up)
        patience.start()
        try:
            kind, content = pickle.load(process.stdout)
        except (EOFError, pickle.UnpicklingError):
            process.wait()
            break
        finally:
            patience.cancel()
        if kind == "end":
            return
        if kind == "refusal":
            raise source.refusal(*content)
        yield content
    if overdue:
        raise source.refusal(
            f"takes over the limit of {seconds:,.0f} s to read, so it is too large or damaged", SMALLER
        )
    # calamine is written in Rust, which aborts when it is refused memory.
    if process.returncode == OUT_OF_MEMORY or (parser == "workbook" and process.returncode == -signal.SIGABRT):
        raise MemoryError
    raise ParserError


def unpacked(cells: Packed) -> pa.Array:
    offsets, text = cells
    return pa.StringArray.from_buffers(len(offsets) // 4 - 1, pa.py_buffer(offsets), pa.py_buffer(text))
