import random
import re

from backends.remote.text_prefilters import spellings
from rewriter.text.words import fold, words

PIECES = [
    "a",
    "S",
    "ß",
    "é",
    "e\u0301",
    "\u00ad",
    "ﬁ",
    "f",
    "i",
    "Ω",
    "ώ",
    "한",
    "ㄴ",
    "𝐚",
    "æ",
    " ",
    "ǆ",
]


def test_the_expression_finds_every_spelling_of_a_fragment():
    chance = random.Random(6)
    for _ in range(1500):
        text = "".join(chance.choices(PIECES, k=chance.randint(1, 6)))
        for word in words(text):
            start = chance.randrange(len(word))
            fragment = word[start : start + chance.randint(1, 9)]
            assert re.search(spellings(fragment), text), (fragment, text)


def test_it_finds_each_letter_that_folds_to_ascii():
    for character in map(chr, range(0x80, 0x3000)):
        if (plain := fold(character)).isascii() and plain.isalnum():
            assert re.search(spellings(f"q{plain}q"), f"q{character}q"), character


def test_it_rules_out_most_texts():
    assert re.search(spellings("zurich"), "ZÜRICH")
    assert not re.search(spellings("zurich"), "Genève, Αθήνα und zu Rich")
