"""Run one parser within its memory, and send what it yields through the pipe."""

import pickle
import sys
from importlib import import_module
from pathlib import Path

from .cells import RefusalError

OUT_OF_MEMORY = 12
_NEARLY_FULL = 0.9


def main() -> None:
    parser, memory, size, settings = pickle.load(sys.stdin.buffer)
    try:
        _cap(memory)
        for part in import_module(f".{parser}", __package__).parse(sys.stdin.buffer.read(size), **settings):
            # What is sent takes memory at the other end, so it counts too.
            memory -= _send("part", part)
            _cap(memory)
        _send("end", None)
    except RefusalError as refusal:
        _send("refusal", refusal.args)
    except ModuleNotFoundError as error:
        _send("refusal", (f"needs the package {error.name}, which is not installed", "Install it, or use a CSV file."))
    except BaseException as error:
        # Native code reports a failed allocation in many ways.
        sys.exit(OUT_OF_MEMORY if isinstance(error, MemoryError) or _most_used() > _NEARLY_FULL * memory else 1)


def _send(kind: str, content: object) -> int:
    message = pickle.dumps((kind, content))
    sys.stdout.buffer.write(message)
    sys.stdout.buffer.flush()
    return len(message)


def _cap(memory: int) -> None:
    if _status("VmData") >= memory:
        raise MemoryError
    if sys.platform != "win32":
        import resource

        # A core dump would put patient data on disk.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if sys.platform == "linux":
            hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
            resource.setrlimit(resource.RLIMIT_DATA, (memory if hard < 0 else min(memory, hard), hard))


def _most_used() -> int:
    return _status("VmPeak") - _status("VmSize") + _status("VmData")


def _status(name: str) -> int:
    if sys.platform != "linux":
        return 0
    return int(Path("/proc/self/status").read_bytes().partition(f"{name}:".encode())[2].split()[0]) * 1024
