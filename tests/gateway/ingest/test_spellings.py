import pytest

from gateway.ingest.spellings import ConventionDetector, Conventions, converter, needs_conventions
from schemas.errors import Problem
from schemas.plain.datatypes import is_well_formed
from schemas.terms import XSD, Literal

NONE = Conventions()
APRIL_3 = (
    "2020-04-03|2020/04/03|2020-4-3|20200403|3.4.2020|3. 4. 2020|3 April 2020|April 3, 2020|"
    "03-Apr-2020|3rd of April 2020|Fri, 3 Apr 2020|3 avril 2020|3 de abril de 2020|2020-Apr-03|"
    "3 kwietnia 2020|2020-04-03 00:00:00|2020-04-03T00:00:00Z|3.4.2020 12:00 AM"
)
SPELLED = [
    *[("date", text, "2020-04-03") for text in APRIL_3.split("|")],
    ("date", "1. März 1687", "1687-03-01"),
    ("date", "2020-02-29", "2020-02-29"),
    ("date", "-0044-03-15Z", "-0044-03-15Z"),
    ("dateTime", "2020-04-03 10:15", "2020-04-03T10:15:00"),
    ("dateTime", "April 3, 2020 at 1:05 p.m.", "2020-04-03T13:05:00"),
    ("dateTime", "2020-02-29T10:15:00.50Z", "2020-02-29T10:15:00.50Z"),
    ("dateTimeStamp", "2020-04-03 10:15:00 +0200", "2020-04-03T10:15:00+02:00"),
    ("time", "12:05 am", "00:05:00"),
    ("gYear", "987", "0987"),
    ("gYear", "1687.0", "1687"),
    ("gYearMonth", "4/2020", "2020-04"),
    ("gYearMonth", "août 2020", "2020-08"),
    ("integer", "007", "007"),
    ("integer", "3.0", "3"),
    ("integer", "−1\u202f234", "-1234"),
    ("integer", "1,234,567", "1234567"),
    ("integer", "1e+05", "100000"),
    ("byte", "-128", "-128"),
    ("decimal", "1.50", "1.50"),
    ("decimal", "１．５", "1.5"),
    ("decimal", "1.234,50", "1234.50"),
    ("decimal", "1'234.5", "1234.5"),
    ("decimal", "1,5E-3", "0.0015"),
    ("double", "1,5E-3", "1.5E-3"),
    ("double", "-inf", "-INF"),
    ("boolean", "WAHR", "true"),
    ("boolean", "no", "false"),
    ("boolean", "1", "1"),
    ("anyURI", "1,5", "1,5"),
]


@pytest.mark.parametrize(("datatype", "text", "form"), SPELLED)
def test_spellings(datatype, text, form):
    assert converter(XSD[datatype], NONE)(text) == form
    assert is_well_formed(Literal(form, datatype=XSD[datatype]))


@pytest.mark.parametrize(
    ("datatype", "text", "why"),
    [
        ("date", "2021-02-29", "has no day 29"),
        ("date", "2021-11-31", "has no day 31"),
        ("date", "03/04/20", "two digits"),
        ("date", "03-Apr-20", "two digits"),
        ("date", "03/04/2020", "two ways"),
        ("date", "2020", "is not a day"),
        ("date", "April 2020", "is not a day"),
        ("date", "2020-04-03 10:15", "has a time of day"),
        ("dateTime", "2020-04-03", "no time of day"),
        ("dateTimeStamp", "2020-04-03T10:15:00", "no time zone"),
        ("time", "24:30:00", "is not a time"),
        ("gYear", "87", "two digits"),
        ("integer", "abc", '"abc" is not a whole number'),
        ("integer", "3.5", "is not a whole number"),
        ("integer", "²", "is not a whole number"),
        ("integer", "9.78316E+12", "is rounded"),
        ("byte", "128", "from -128 to 127"),
        ("negativeInteger", "0", "up to -1"),
        pytest.param("long", "9" * 5000, "from -", id="thousands of digits"),
        ("decimal", "1,234", "two ways"),
        ("decimal", "12 34", "is not a number"),
        ("decimal", "1e999999", "is not a number"),
        ("decimal", "NaN", "is not a number"),
        ("boolean", "maybe", "is not true or false"),
    ],
)
def test_bad_values_say_why(datatype, text, why):
    with pytest.raises(ValueError, match=why):
        converter(XSD[datatype], NONE)(text)


def seen(datatype, texts, given=NONE, delimiter=None):
    evidence = ConventionDetector(XSD[datatype], given, "t.csv, column X", delimiter=delimiter)
    evidence.see(enumerate(texts.split(), 2))
    return evidence


@pytest.mark.parametrize(
    ("datatype", "texts", "first"),
    [
        ("date", "03/04/2020 25/04/2020", "2020-04-03"),
        ("date", "03-04-2020 04-25-2020", "2020-03-04"),
        ("date", "04/04/2020", "2020-04-04"),
        ("decimal", "1,234 2,5", "1.234"),
        ("decimal", "1,234 2.5", "1234"),
        ("decimal", "1.234 2,5", "1234"),
        ("decimal", "1,234 0,125", "1.234"),
        ("decimal", "1.234", "1.234"),
        ("integer", "1.000 1.000.000", "1000"),
    ],
)
def test_the_column_settles_its_first_value(datatype, texts, first):
    assert converter(XSD[datatype], seen(datatype, texts).settled())(texts.split()[0]) == first


@pytest.mark.parametrize(
    ("datatype", "texts", "delimiter", "setting"),
    [
        ("date", "03/04/2020 2020-04-25 3.4.2020", ",", "`dates: dmy`"),
        ("date", "25/04/2020 04/25/2020", ",", "`dates: dmy`"),
        ("date", "3.4.2020 04/25/2020", ",", "`dates: dmy`"),
        ("decimal", "1,234 7", ",", "`decimal"),
        ("decimal", "1.234", ";", "`decimal"),
        ("decimal", "1,5 2.5", ";", "`decimal"),
        ("integer", "1.000", ",", "`decimal"),
    ],
)
def test_an_unclear_column_stops_until_a_setting_settles_it(datatype, texts, delimiter, setting):
    with pytest.raises(Problem) as caught:
        seen(datatype, texts, delimiter=delimiter).settled()
    assert caught.value.cause.startswith(f't.csv, column X, line 2: "{texts.split()[0]}"')
    assert setting in caught.value.hint
    given = Conventions("dmy", ",")
    assert seen(datatype, texts, given, delimiter).settled() == given


def test_other_columns_settle_the_decimal_mark_but_not_the_date_order():
    commas = [seen("decimal", "2,5")]
    assert seen("integer", "1.000", delimiter=";").settled(commas) == Conventions(decimal=",")
    with pytest.raises(Problem):
        seen("decimal", "1.234", delimiter=",").settled(commas)
    with pytest.raises(Problem):
        seen("date", "03/04/2020").settled([seen("date", "25/04/2020")])


def test_clean_columns_need_no_conventions():
    assert seen("date", "2020-04-03").settled() == seen("decimal", "1.5 2").settled() == NONE
    assert needs_conventions(XSD.int) and not needs_conventions(XSD.boolean)


def test_values_against_a_setting_are_bad():
    with pytest.raises(ValueError, match="no month 25"):
        converter(XSD.date, Conventions(dates="dmy"))("04/25/2020")
    with pytest.raises(ValueError, match="decimal mark is a comma"):
        converter(XSD.decimal, Conventions(decimal=","))("1.5")
