import random
from datetime import date

import pytest
from convertdate import gregorian

from schemas.calendars import Calendar, DateRange, parse_date
from schemas.errors import Problem
from schemas.instants import normalised_stamp, parse_instant


@pytest.mark.parametrize(
    ("day", "written"),
    [
        (2341973, "GREGORIAN:1700-01-01 CE"),
        (2369712, "JULIAN:1775-12-02 CE"),
        (2344633, "GREGORIAN:1707-04-15 CE"),
        (1705426, "JULIAN:0044-03-15 BCE"),
        (1948440, "ISLAMIC:0001-01-01"),
        (0, "JULIAN:4713-01-01 BCE"),
    ],
)
def test_known_days(day, written):
    parsed = parse_date(written)
    assert (parsed.start, parsed.end) == (day, day)
    assert str(DateRange(parsed.calendar, day, day)) == written


@pytest.mark.parametrize(
    ("written", "days", "canonical"),
    [
        ("GREGORIAN:1700", 365, "GREGORIAN:1700 CE"),
        ("JULIAN:1700", 366, "JULIAN:1700 CE"),
        ("JULIAN:1700-2 AD", 29, "JULIAN:1700-02 CE"),
        ("JULIAN:1 BC", 366, "JULIAN:0001 BCE"),
        ("JULIAN:1-12-31 BC:1-1-1 AD", 2, "JULIAN:0001-12-31 BCE:0001-01-01 CE"),
        ("ISLAMIC:1439", 355, "ISLAMIC:1439"),
        ("GREGORIAN:1582-10", 31, "GREGORIAN:1582-10 CE"),
        ("GREGORIAN:1750:1751-1", 396, "GREGORIAN:1750 CE:1751-01 CE"),
    ],
)
def test_a_date_covers_all_its_days(written, days, canonical):
    parsed = parse_date(written)
    assert (parsed.end - parsed.start + 1, str(parsed)) == (days, canonical)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("GREGORIAN:1700-02-29", "28 days"),
        ("GREGORIAN:1700-13", "no month 13"),
        ("GREGORIAN:1700-0", "no month 0"),
        ("GREGORIAN:1700-1-0", "31 days"),
        ("JULIAN:0", "no year 0"),
        ("ISLAMIC:12 BC", "no era"),
        ("JULIAN:1701:1700", "ends before"),
        ("1700-01-01", "calendar"),
        ("JULIAN:1:2:3", "at most one end"),
        ("JULIAN:١٧٠٠", "not a year"),
    ],
)
def test_impossible_dates(written, cause):
    with pytest.raises(Problem, match=cause):
        parse_date(written)


@pytest.mark.parametrize("calendar", Calendar)
def test_every_day_reads_back(calendar):
    chance = random.Random(1)
    for _ in range(3000):
        day = chance.randrange(1948440 if calendar is Calendar.ISLAMIC else -1_500_000, 5_300_000)
        assert parse_date(str(DateRange(calendar, day, day))).start == day


def test_gregorian_days_agree_with_convertdate_within_and_beyond_the_standard_library():
    for day in (*range(1721420, 1721430), *range(5373480, 5373490), *range(0, 6_000_000, 9973)):
        written = Calendar.GREGORIAN.date(day)
        assert written == gregorian.from_jd(day - 0.5)
        assert Calendar.GREGORIAN.day_number(*written) == day
        assert Calendar.GREGORIAN.month_length(*written[:2]) == gregorian.month_length(*written[:2])


def test_gregorian_days_agree_with_the_standard_library():
    for ordinal in range(1, 3_000_000, 997):
        assert parse_date(f"GREGORIAN:{date.fromordinal(ordinal)}").start == ordinal + 1721425


@pytest.mark.parametrize(
    ("written", "extended", "compact"),
    [
        ("2018-06-06T12:08:56.89Z", "2018-06-06T12:08:56.890Z", "20180606T12085689Z"),
        ("20180604T085622513Z", "2018-06-04T08:56:22.513Z", "20180604T085622513Z"),
        ("2019-01-01T00:30:00+01:00", "2018-12-31T23:30:00Z", "20181231T233000Z"),
        (
            "2019-01-01T00:00:00.0000001",
            "2019-01-01T00:00:00.000000100Z",
            "20190101T0000000000001Z",
        ),
    ],
)
def test_instants(written, extended, compact):
    instant = parse_instant(written)
    assert (str(instant), instant.compact) == (extended, compact)


@pytest.mark.parametrize("written", ["2019-02-30T00:00:00Z", "0001-01-01T00:00:00+14:00", "2019"])
def test_not_instants(written):
    assert parse_instant(written) is None


@pytest.mark.parametrize(
    "clock", ["2019-02-28T23:59:59", "2019-02-30T00:00:00", "2019-01-01T24:00:00"]
)
def test_a_normalised_stamp_is_the_text_of_its_instant(clock):
    for fraction in ("", ".0", ".10", ".1234", ".0000001", ".0000000001"):
        for text in (f"{clock}{fraction}{zone}" for zone in ("Z", "", "-01:30")):
            instant = parse_instant(text)
            assert normalised_stamp(text) == (instant and str(instant))
