"""When a file says that it was saved."""

import re
from datetime import UTC, datetime, timedelta, timezone

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_GAP = r"[ ,.-]{1,3}"
_DATES = [
    re.compile(rf"(?<![\d:]){pattern}(?![\d:])")
    for pattern in (
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)",
        rf"{_MONTH}{_GAP}(?P<day>\d\d?){_GAP}(?:[\d:]{{8}} )?(?P<year>\d{{4}})",
        rf"(?P<day>\d\d?){_GAP}{_MONTH}{_GAP}(?P<year>\d{{4}}|\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<month>\d\d?)(?P<slash>/)(?P<day>\d\d?)/(?P<year>\d{4})",
    )
]
_TIME = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d))?(?:\.\d+)?(?:[ .]?([ap])m)?")
_OFFSET = r"([-+])(\d\d):(\d\d)"
_DATED_LINE = re.compile(r"[!#%\s]*(date|timestamp|time|created?|saved|generated|measured|\d)")
_OTHER_DATE = re.compile(r"gps|cal(ibrat|\b)|firmware|build")


def saved_at(head: str) -> datetime | None:
    """Find the date in a file's header. One that names no time zone is taken as UTC."""
    lines = [line[:200] for line in head.lower().split("\n")]
    for at, line in enumerate(lines):
        if _DATED_LINE.match(line) and not _OTHER_DATE.search(line):
            following = "".join(lines[at + 1 : at + 2])
            rest = following if following.lstrip("!# ").startswith("time") else ""
            if moment := _moment(line, rest):
                return moment
    return None


def _moment(line: str, following: str) -> datetime | None:
    date = next((match for pattern in _DATES if (match := pattern.search(line))), None)
    if date is None:
        return None
    time = _TIME.search(line) or (None if "zone" in following else _TIME.search(following))
    hour, minute, second = (int(time[at] or 0) if time else 0 for at in (1, 2, 3))
    half_of_day = time and time[4]
    if half_of_day:
        hour = hour % 12 + 12 * (half_of_day == "p")
    year, day = int(date["year"]), int(date["day"])
    month = int(date["month"]) if date["month"].isdigit() else _MONTHS.index(date["month"]) + 1
    if "slash" in date.groupdict():
        if month > 12:
            day, month = month, day
        elif day <= 12 and day != month and not half_of_day:
            return None  # 03/04/2024 is in March or in April
    offset = re.search(rf":\d\d ?{_OFFSET}", line) or re.search(rf"(?:gmt|utc){_OFFSET}", following)
    minutes = int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3])) if offset else 0
    try:
        zone = timezone(timedelta(minutes=minutes))
        moment = datetime(year + 2000 * (year < 100), month, day, hour, minute, second, 0, zone)
        return moment.astimezone(UTC) if moment.year >= 1990 else None  # else the clock was unset
    except (ValueError, OverflowError):
        return None
