"""Share out the memory that is free, since running out of it ends every user's session."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Condition

from ecweights import limits
from ecweights.errors import InputError

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")
# For each version of control groups: its folder, its limit, its use, and the file cache that it can give up.
_CGROUP_V1 = "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
_CGROUP_V2 = "", "memory.max", "memory.current", "inactive_file"

# Above what benchmarks/server_memory.py measures.
_BYTES_PER_PATIENT = 1000
_BYTES_PER_VALUE = 40
_BYTES_PER_IMPUTED_PATIENT = 400
_BYTES_PER_IMPUTED_VALUE = 32

_turn = Condition()
_granted: list[int] = []


@contextmanager
def reserved(wanted: int) -> Iterator[int]:
    """Grant up to `wanted` bytes, after waiting for other readers if they stand in the way.

    Half of what is free is never granted: the table has yet to be analysed, and other users go on working.
    """

    def spare() -> int:
        # There is room for a small file beside the largest, which may take minutes.
        return min(free_bytes() // 2, limits.READING_BYTES + 2 * limits.READING_BASE_BYTES) - sum(_granted)

    with _turn:
        _turn.wait_for(lambda: not _granted or wanted <= spare())
        grant = wanted if _granted else min(wanted, spare())
        _granted.append(grant)
    try:
        yield grant
    finally:
        with _turn:
            _granted.remove(grant)
            _turn.notify_all()


def analysis_bytes(patients: int, columns: int, imputations: int = 0) -> int:
    """The most memory that one analysis takes. It keeps each imputed table, with that table's weights and fits."""
    per_table = _BYTES_PER_IMPUTED_PATIENT + _BYTES_PER_IMPUTED_VALUE * columns
    return patients * (_BYTES_PER_PATIENT + _BYTES_PER_VALUE * columns + imputations * per_table)


def check_room(patients: int, columns: int, imputations: int = 0) -> None:
    """Refuse an analysis that would not fit. A table takes far less memory to hold than to analyse."""
    needed, free = analysis_bytes(patients, columns, imputations), free_bytes()
    if needed <= free:
        return
    tables, fewer = (f" in {imputations} imputed tables", "imputations, ") if imputations else ("", "")
    raise InputError(
        f"Analysing {patients:,} patients with these covariates{tables} needs about {needed / 2**20:,.0f} MB of "
        f"memory, and only {free / 2**20:,.0f} MB are free.",
        f"Use fewer {fewer}covariates or patients, try again later, or ask for a server with more memory.",
        "missing" if imputations else "covariates",
    )


def free_bytes() -> int:
    """The least memory that the machine, a container or `ulimit` leaves. Only Linux tells; others have no bound."""
    if sys.platform != "linux":
        return sys.maxsize
    free = [sys.maxsize]
    for measure in (_free_in_machine, _free_in_containers, _free_under_ulimit):
        with suppress(OSError, KeyError):
            free.extend(measure())
    return max(min(free), 0)


def _free_in_machine() -> Iterator[int]:
    yield _figures(_PROC / "meminfo")["MemAvailable:"] * 1024


def _free_in_containers() -> Iterator[int]:
    for line in (_PROC / "self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers in ("memory", ""):
            root, limit, used, cache = _CGROUP_V1 if controllers else _CGROUP_V2
            membership = Path(path.lstrip("/"))
            for group in (membership, *membership.parents):
                folder = _CGROUPS / root / group
                with suppress(OSError, ValueError):  # The group is hidden from this process, or its limit is "max".
                    unused = int((folder / limit).read_text()) - int((folder / used).read_text())
                    yield unused + _figures(folder / "memory.stat").get(cache, 0)


def _free_under_ulimit() -> Iterator[int]:
    import resource

    used = _figures(_PROC / "self/status")
    for kind, name in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - used[name] * 1024


def _figures(path: Path) -> dict[str, int]:
    lines = map(str.split, path.read_text().splitlines())
    return {words[0]: int(words[1]) for words in lines if len(words) > 1 and words[1].isdigit()}
