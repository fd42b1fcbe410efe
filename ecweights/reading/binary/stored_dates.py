"""Spell the dates of SAS, SPSS and Stata, which are numbers that only a display format marks as dates."""

import datetime
import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecweights.core.arrays import Floats
from ecweights.reading.binary.parser_process.cells import spell

_DAY = 86_400
_1960, _1582, _EARLIEST, _TOO_LATE = (
    float(np.datetime64(day, "s").astype(np.int64)) for day in ("1960-01-01", "1582-10-14", "1583-01-01", "10000-01-01")
)
_LONGEST_SECONDS = 1e11

Speller = Callable[[Floats], pa.Array]
"""Gives null for a number that cannot be a date or a time."""


def _moments(seconds: Floats, origin: float = _1960) -> pa.Array:
    possible = (seconds >= _EARLIEST - origin) & (seconds < _TOO_LATE - origin)
    # Milliseconds, since a double cannot hold the microseconds of the centuries since 1582.
    stamps = ((np.where(possible, seconds, 0) + origin) * 1000).round().astype(np.int64)
    text = pa.array(stamps, pa.timestamp("ms"), mask=~possible).cast(pa.string())
    return pc.replace_substring_regex(text, r"( 00:00:00)?\.000$", "")


def _days(days: Floats, origin: float = _1960) -> pa.Array:
    return _moments(np.floor(days) * _DAY, origin)


def _periods(periods: Floats, a_year: int) -> pa.Array:
    """The first day of each period. Stata's years have 52 weeks, and the last takes the days that are left."""
    possible = np.abs(periods) < 10_000 * a_year
    years, within = np.divmod(np.floor(np.where(possible, periods, 0)).astype(np.int64), a_year)
    months, days = (0, 7 * within) if a_year == 52 else (within * 12 // a_year, 0)
    first = (np.datetime64("1960-01") + 12 * years + months).astype("datetime64[D]") + days
    return _days(np.where(possible, first.astype(np.int64), np.nan), origin=0)


def _durations(seconds: Floats) -> pa.Array:
    """Hours, minutes and seconds as text. The hours go on past 24."""
    distinct, places = np.unique(seconds.round(3), return_inverse=True)
    spelled = (spell(datetime.timedelta(seconds=span)) if abs(span) < _LONGEST_SECONDS else None for span in distinct)
    return pa.array(spelled, pa.string()).take(places)


def _stata_times(milliseconds: Floats) -> pa.Array:
    """Dates or durations, both of which Stata shows as a clock. Only dates lie years from 1960."""
    seconds = milliseconds / 1000
    return _moments(seconds) if (np.abs(seconds) > 365 * _DAY).any() else _durations(seconds)


_FORMATS: dict[str, dict[str, Speller]] = {
    "SAS": {
        r"DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MON(YY|NAME|TH)|YEAR|QTRR?|DOWNAME|JUL(DAY|IAN)"
        r"|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|(B|E|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
        r"|MINGUO|NENGO|H(EB)?DATE": _days,
        r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*"
        r"|[A-Z]{3}DFDT": _moments,
        r"TIME|HHMM|(B|E|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)": _durations,
        r"TOD|TIMEAMPM": lambda seconds: _durations(seconds % _DAY),
    },
    "SPSS": {
        r"[AEJS]?DATE|QYR|MOYR|WKYR": lambda seconds: _days(seconds / _DAY, _1582),
        r"DATETIME|YMDHMS": partial(_moments, origin=_1582),
        r"D?TIME": _durations,
    },
    "Stata": {
        r"%-?T?D.*": _days,
        r"%-?TCHH:MM(:SS)?": _stata_times,
        r"%-?TC.*": lambda milliseconds: _moments(milliseconds / 1000),
        r"%-?TW.*": partial(_periods, a_year=52),
        r"%-?TM.*": partial(_periods, a_year=12),
        r"%-?TQ.*": partial(_periods, a_year=4),
        r"%-?TH.*": partial(_periods, a_year=2),
    },
}


def spell_dates(numbers: Floats, program: str, display_format: str) -> pa.Array | None:
    """ISO 8601 text, or None if the format is not one of dates or times."""
    name = display_format.strip().upper().rstrip("0123456789.")
    for pattern, speller in _FORMATS[program].items():
        if re.fullmatch(pattern, name):
            with np.errstate(over="ignore", invalid="ignore"):
                return speller(numbers)
    return None
