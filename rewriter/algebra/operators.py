"""The operators, functions and aggregates that an expression can apply."""

from enum import Enum, StrEnum


class Op(Enum):
    __hash__ = object.__hash__  # Enum's own is written in Python.

    OR = "||"
    AND = "&&"
    NOT = "!"
    EQUAL = "="
    UNEQUAL = "!="
    LESS = "<"
    GREATER = ">"
    AT_MOST = "<="
    AT_LEAST = ">="
    IN = "IN"

    BOUND = "BOUND"
    CONTAINS = "CONTAINS"
    LANG = "LANG"
    LCASE = "LCASE"
    REGEX = "REGEX"
    STR = "STR"
    STRENDS = "STRENDS"
    STRSTARTS = "STRSTARTS"
    UCASE = "UCASE"

    # For the plain layout, where a variable can hold any kind of term.
    DATATYPE = "DATATYPE"
    IS_BLANK = "isBlank"
    IS_IRI = "isIRI"
    IS_LITERAL = "isLiteral"
    IS_NUMERIC = "isNumeric"
    LANGMATCHES = "LANGMATCHES"

    # Gravsearch's own functions, which lowering removes.
    MATCH_FULLTEXT = "matchFulltext"
    MATCH_LABEL = "matchLabel"
    MATCH_TEXT = "matchText"
    MATCH_TEXT_IN_STANDOFF = "matchTextInStandoff"
    STANDOFF_LINK = "standoffLink"
    TO_SIMPLE_DATE = "toSimpleDate"

    # The rest of SPARQL.
    PLUS = "+"
    MINUS = "-"
    TIMES = "*"
    DIVIDED_BY = "/"
    UNARY_MINUS = "unary -"
    UNARY_PLUS = "unary +"
    ABS = "ABS"
    BNODE = "BNODE"
    CEIL = "CEIL"
    COALESCE = "COALESCE"
    CONCAT = "CONCAT"
    DAY = "DAY"
    ENCODE_FOR_URI = "ENCODE_FOR_URI"
    FLOOR = "FLOOR"
    HOURS = "HOURS"
    IF = "IF"
    MD5 = "MD5"
    MINUTES = "MINUTES"
    MONTH = "MONTH"
    NOW = "NOW"
    RAND = "RAND"
    REPLACE = "REPLACE"
    ROUND = "ROUND"
    SECONDS = "SECONDS"
    SHA1 = "SHA1"
    SHA256 = "SHA256"
    SHA384 = "SHA384"
    SHA512 = "SHA512"
    STRAFTER = "STRAFTER"
    STRBEFORE = "STRBEFORE"
    STRDT = "STRDT"
    STRLANG = "STRLANG"
    STRLEN = "STRLEN"
    STRUUID = "STRUUID"
    SUBSTR = "SUBSTR"
    TIMEZONE = "TIMEZONE"
    TZ = "TZ"
    UUID = "UUID"
    YEAR = "YEAR"
    IRI = "IRI"
    """Its second argument is the query's base IRI, if there is one."""
    SAME_VALUE = "sameTerm"
    """Whether a join takes two terms for one. In Gravsearch, 1.50 joins with 1.5."""
    AS_BOOLEAN = "<http://www.w3.org/2001/XMLSchema#boolean>"
    AS_DATE = "<http://www.w3.org/2001/XMLSchema#date>"
    AS_DECIMAL = "<http://www.w3.org/2001/XMLSchema#decimal>"
    AS_DOUBLE = "<http://www.w3.org/2001/XMLSchema#double>"
    AS_FLOAT = "<http://www.w3.org/2001/XMLSchema#float>"
    AS_INTEGER = "<http://www.w3.org/2001/XMLSchema#integer>"
    AS_STRING = "<http://www.w3.org/2001/XMLSchema#string>"
    AS_TIME = "<http://www.w3.org/2001/XMLSchema#dateTime>"
    EXTENSION = "extension"
    """Any other function that has an IRI for its name, which is the first argument."""

    # Only the compiler adds these.
    CANONICAL = "canonical"
    """A literal's canonical spelling, such as 1.5 for 1.50. Only the columnar store gets it."""
    COUNT_DISTINCT = "COUNT"
    MAX = "MAX"
    MIN = "MIN"
    PORTABLE_REGEX = "portableRegex"
    """A REGEX whose pattern means the same to an engine that reads UTF-8 byte by byte."""


EQUALITIES = (Op.EQUAL, Op.UNEQUAL)
COMPARISONS = (*EQUALITIES, Op.LESS, Op.GREATER, Op.AT_MOST, Op.AT_LEAST)
VOLATILE = frozenset((Op.BNODE, Op.RAND, Op.STRUUID, Op.UUID))
"""These give another result for each solution, even with the same arguments."""


class SetFunction(StrEnum):
    AVG = "AVG"
    COUNT = "COUNT"
    GROUP_CONCAT = "GROUP_CONCAT"
    MAX = "MAX"
    MIN = "MIN"
    SAMPLE = "SAMPLE"
    SUM = "SUM"
