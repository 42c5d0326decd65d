"""Text normalisation for speech: written text as the words that a reader says, and its pauses."""

import re
import unicodedata

from emgtk.language.lexicon import is_non_speech
from emgtk.language.numerals import spell_numerals
from emgtk.text import bare_words

# What Unicode's decomposition leaves whole.
_PLAIN = str.maketrans({"Æ": "AE", "Œ": "OE", "Ø": "O", "’": "'", "‘": "'"})
SYMBOLS = {
    "&": "AND",
    "%": "PERCENT",
    "+": "PLUS",
    "=": "EQUALS",
    "@": "AT",
    "°": "DEGREES",
    "×": "TIMES",
    "⁄": "OVER",
    "−": "MINUS",
    # Where they stand before no amount.
    "$": "DOLLARS",
    "€": "EUROS",
    "£": "POUNDS",
}
_CURRENCIES = {"$": ("DOLLAR", "CENTS"), "€": ("EURO", "CENTS"), "£": ("POUND", "PENCE")}
_MONEY = re.compile(r"([$€£]) ?(\d+(?:,\d{3})*)(?:\.(\d+))?( (?:THOUSAND|[MB]ILLION)\b)?")
_TITLES = {"MR": "MISTER", "MRS": "MISSUS", "MS": "MIZ", "DR": "DOCTOR", "PROF": "PROFESSOR"}
# Telephone numbers and codes: with a leading zero, in three groups or as 555-0123, or very long.
_CODE = re.compile(
    r"(?<![\d:,.])(?:\d+(?:-\d+){2,}|\d{3}-\d{4}|0\d+(?:[ -]\d+)*|\d{7,})(?![\d:]|,\d)"
)
_SENTENCE_END = re.compile(r"[.!?…]+[\"'”’)]*(?:\s|$)|[。！？]|\n\s*\n")
_PAUSE = re.compile(r"[,;:()—–，、；]|\s-+\s|--")


def plain_capitals(text: str) -> str:
    """In upper case and without accents, but still with its punctuation."""
    parts = unicodedata.normalize("NFKD", text).upper().translate(_PLAIN)
    return "".join(character for character in parts if not unicodedata.combining(character))


def read_aloud(text: str, english: bool) -> list[list[list[str]]]:
    """The sentences of a text, each as its phrases between pauses, each as upper-case words.

    In English, numbers, money, titles and common symbols become words. Marks for noises, such as
    `[cough]`, are not read.
    """
    text = re.sub(r"\S+", lambda token: "" if is_non_speech(token[0]) else token[0], text)
    text = unicodedata.normalize("NFC", text).upper().replace("’", "'")
    if english:
        text = "\n\n".join(_in_words(paragraph) for paragraph in re.split(r"\n\s*\n", text))
    sentences = (
        [words for phrase in _PAUSE.split(sentence) if (words := bare_words(phrase))]
        for sentence in _SENTENCE_END.split(text)
    )
    return [phrases for phrases in sentences if phrases]


def spoken_words(text: str, english: bool = True) -> list[str]:
    """As `read_aloud`, in one list."""
    return [word for sentence in read_aloud(text, english) for part in sentence for word in part]


def _in_words(text: str) -> str:
    text = plain_capitals(re.sub(r"(?<=\d)(?=[¼½¾])", " AND ", text))
    text = re.sub(rf"\b({'|'.join(_TITLES)})\.", lambda title: _TITLES[title[1]], text)
    # Initials, as in U.S. or P.M., end no sentence.
    text = re.sub(r"\b(?:[A-Z]\.){2,}", lambda letters: _by_letter(letters[0]), text)
    text = re.sub(r"(?<![^\s(])[-−](?=[$€£]?\.?\d)", "MINUS ", text)
    text = _MONEY.sub(_money, text)
    text = _CODE.sub(lambda code: ", ".join(map(_by_digit, re.findall(r"\d+", code[0]))), text)
    text = re.sub(r"(?<![A-Z.])\.(\d+)", lambda part: f" POINT {_by_digit(part[1])} ", text)
    text = re.sub(r"\b(\d\d?):00\b(?! ?[AP](?:M|Y EM|EE EM)\b)", r"\1 O'CLOCK", text)
    text = re.sub(r"(?<=\d) ?([AP]M)\b", lambda half: _by_letter(half[1]), text)
    text = re.sub(r"(?<=\d)-(?=\d)", " TO ", text)
    for symbol, word in SYMBOLS.items():
        text = text.replace(symbol, f" {word} ")
    return spell_numerals(text)


def _money(amount: re.Match[str]) -> str:
    (unit, hundredths), whole, part, scale = _CURRENCIES[amount[1]], *amount.group(2, 3, 4)
    whole = f"{int(whole.replace(',', '')):,}"  # so that it reads as no year or code
    if scale or (part and len(part) != 2):
        return f" {whole}{f'.{part}' if part else ''}{scale or ''} {unit}S "
    small = f"{int(part)} {hundredths}" if part and int(part) else ""
    return f" {whole} {unit}{'S' * (whole != '1')} {small} "


def _by_digit(digits: str) -> str:
    return f" {' '.join(digits)} "


def _by_letter(letters: str) -> str:
    """A lone A would be read as the article."""
    names = {"A": "AY", "P": "PEE", "M": "EM"}
    return f" {' '.join(names.get(letter, letter) for letter in letters if letter != '.')} "
