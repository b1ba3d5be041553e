"""Converts the words for yes and no in several languages to xsd:boolean."""

from gateway.ingest.spellings.conventions import refusal

_TRUE = "true t yes y wahr ja vrai oui verdadero sí si vero sì verdadeiro sim waar sant prawda tak"
_FALSE = "false f no n falsch nein faux non falso não onwaar nee falskt nej nei fałsz nie"
_WORDS = {
    **dict.fromkeys([*_TRUE.split(), "1.0"], "true"),
    **dict.fromkeys([*_FALSE.split(), "0.0"], "false"),
    "1": "1",
    "0": "0",
}


def boolean(text: str) -> str:
    if truth := _WORDS.get(text.lower()):
        return truth
    raise refusal(text, "is not true or false")
