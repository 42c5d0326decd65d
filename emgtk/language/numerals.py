"""Numerals as an English speaker most likely reads them."""

import re

from emgtk.text import single_spaced

_SMALL = """ZERO ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE TEN ELEVEN TWELVE THIRTEEN FOURTEEN
FIFTEEN SIXTEEN SEVENTEEN EIGHTEEN NINETEEN""".split()  # noqa: SIM905
_TENS = ("TWENTY", "THIRTY", "FORTY", "FIFTY", "SIXTY", "SEVENTY", "EIGHTY", "NINETY")
_SCALES = {10**9: "BILLION", 10**6: "MILLION", 1000: "THOUSAND", 100: "HUNDRED"}
_ORDINALS = {
    "ONE": "FIRST",
    "TWO": "SECOND",
    "THREE": "THIRD",
    "FIVE": "FIFTH",
    "EIGHT": "EIGHTH",
    "NINE": "NINTH",
    "TWELVE": "TWELFTH",
}
MONTHS = "JANUARY|FEBRUARY|MARCH|APRIL|MAY|JUNE|JULY|AUGUST|SEPTEMBER|OCTOBER|NOVEMBER|DECEMBER"


def spell_numerals(text: str) -> str:
    """Upper-case text with its times, dates, years and other numbers in words."""
    text = re.sub(r"\b(\d\d?):(\d\d)\b", lambda at: _in_pairs(int(at[1]), int(at[2]), ""), text)
    text = re.sub(rf"\b((?:{MONTHS}) \d\d?)\b", r"\1TH", text)
    text = re.sub(r"(\d+)(?:ST|ND|RD|TH)\b", lambda day: _ordinal(int(day[1])), text)
    text = re.sub(r"\d+(?:,\d{3})*", lambda number: f" {_number(number[0])} ", text)
    return single_spaced(text)


def _number(digits: str) -> str:
    is_year = re.fullmatch(r"1[1-9]\d\d|20[1-9]\d", digits)
    number = int(digits.replace(",", ""))
    return _in_pairs(*divmod(number, 100), "HUNDRED") if is_year else _cardinal(number)


def _in_pairs(first: int, second: int, for_zero: str) -> str:
    """As years and times are read: NINETEEN OH FIVE, NINE FORTY."""
    rest = f"{'OH ' if second < 10 else ''}{_cardinal(second)}" if second else for_zero
    return f"{_cardinal(first)} {rest}"


def _cardinal(number: int) -> str:
    if number < len(_SMALL):
        return _SMALL[number]
    if number < 100:
        head, rest = _TENS[number // 10 - 2], number % 10
    else:
        scale = next(size for size in _SCALES if size <= number)
        head, rest = f"{_cardinal(number // scale)} {_SCALES[scale]}", number % scale
    return f"{head} {_cardinal(rest)}" if rest else head


def _ordinal(number: int) -> str:
    *words, last = _cardinal(number).split()
    return " ".join([*words, _ORDINALS.get(last, re.sub("Y$", "IE", last) + "TH")])
