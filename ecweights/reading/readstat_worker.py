"""Parse a SAS, Stata or SPSS file in a process of its own, since a damaged one can crash or hang the parser.

Run as a script, it imports nothing of ecweights, which keeps it quick to start. Data travels through pipes only.
"""

import io
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

_SECONDS = 20
_SECONDS_PER_MB = 3

Parsed = tuple[dict[str, Any], Any]


def parse_apart(data: bytes, kind: str, encoding: str | None, most: tuple[int, int, int]) -> Parsed | None:
    """The variables and metadata, or None if the text is not in the encoding.

    `most` gives the limits on rows, columns and cells; reading stops just beyond them. Raises `SubprocessError`.
    """
    finished = subprocess.run(
        # -P keeps this folder off the path, where numbers.py would hide the standard module.
        [sys.executable, "-P", __file__],
        input=pickle.dumps((data, kind, encoding, most)),
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # The parser's messages can quote the file.
        timeout=_SECONDS + _SECONDS_PER_MB * len(data) / 2**20,
        check=True,
    )
    parsed: Parsed | None = pickle.loads(finished.stdout)
    return parsed


def _parse(data: bytes, kind: str, encoding: str | None, most: tuple[int, int, int]) -> Parsed | None:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    most_rows, most_columns, most_cells = most
    with suppress(UnicodeDecodeError):
        _, claimed = read(io.BytesIO(data), encoding=encoding, output_format="dict", metadataonly=True)
        most_rows = min(most_rows, most_cells // max(claimed.number_columns, 1))
        if (claimed.number_rows or 0) > most_rows or claimed.number_columns > most_columns:
            return {}, claimed
        keep_codes = {} if kind == "xport" else {"user_missing": True}
        variables, metadata = read(
            io.BytesIO(data), encoding=encoding, output_format="dict", row_limit=most_rows + 1, **keep_codes
        )
        metadata.number_rows = claimed.number_rows
        return variables, metadata
    return None


if __name__ == "__main__":
    if sys.platform != "win32":
        import resource

        # A core dump would put patient data on disk.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    pickle.dump(_parse(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
