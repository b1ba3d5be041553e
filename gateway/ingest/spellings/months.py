"""The names of the months in the main European languages."""

import unicodedata

_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz - - - - - - - - -",
    "- - mrz - - - - - - - - -",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "- - mrt - - - - - - - - -",
    "- - marts - maj - - augusti - - - desember",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad "
    "grudzien",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada "
    "grudnia",
)


def _by_beginning() -> dict[str, int]:
    months: dict[str, set[int]] = {}
    for language in _NAMES:
        for number, name in enumerate(language.split(), 1):
            for length in range(3, len(name) + 1):
                months.setdefault(name[:length], set()).add(number)
    return {start: numbers.pop() for start, numbers in months.items() if len(numbers) == 1}


_MONTHS = _by_beginning()


def month_named(word: str) -> int | None:
    """Return a month's number from its name, or from an unambiguous start of 3 or more letters."""
    letters = unicodedata.normalize("NFD", word.lower())
    return _MONTHS.get("".join(c for c in letters if not unicodedata.combining(c)))
