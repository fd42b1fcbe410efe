"""`ecweights` starts the dashboard; `ecweights run` replays a saved plan."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ecweights.errors import InputError

_USAGE = """usage: ecweights [STREAMLIT FLAGS]     start the dashboard, e.g. with --server.port 8600
       ecweights run PLAN.json --rct FILE [--ec FILE] [--out DIR]
                                       print a saved plan's estimates; write its reports, slides and workbook;
                                       repeat --rct or --ec to join a source's files by patient"""
_REPEAT = "repeat it to join several by patient"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}.", "See ecweights run --help.")


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments and arguments[0] in ("-h", "--help"):
        print(_USAGE)
        return 0
    if not arguments or arguments[0] != "run":
        return _start_dashboard(arguments)
    from ecweights.replay import replay

    _escape_unprintable()
    parser = _Parser(prog="ecweights run", description="Replay a saved plan.")
    parser.add_argument("plan", type=Path, metavar="PLAN.json")
    files: dict[str, Any] = {"type": Path, "action": "append", "default": [], "metavar": "FILE"}
    parser.add_argument("--rct", required=True, help=f"the trial's file, or a combined one; {_REPEAT}", **files)
    parser.add_argument("--ec", help=f"the external controls' file; {_REPEAT}", **files)
    parser.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="default: the current directory")
    try:
        options = parser.parse_args(arguments[1:])
        replay(options.plan, options.rct, options.ec, options.out)
    except InputError as error:
        print("ecweights:", *str(error).split(), file=sys.stderr)
        return 2
    return 0


def _escape_unprintable() -> None:
    """Escape what the output cannot encode. Sent to a file on Windows, it takes a code page without signs like ≥."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _start_dashboard(flags: Sequence[str]) -> int:
    from streamlit.web import cli

    package = Path(__file__).resolve().parent
    script = next(
        path
        for path in (package.parent / "app.py", package / "dashboard" / "app.py")
        if (path.parent / "pages" / "_router.py").exists()
    )
    cli.main(["run", str(script), *flags], prog_name="streamlit")
    return 0
