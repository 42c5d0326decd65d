"""Which files the corpus has, and what is said in each."""

import os
import re
from pathlib import Path, PurePath
from typing import Literal

from emgtk.corpora.common import require_files
from emgtk.errors import InputError, format_list

Part = Literal["sentences", "digits", "silence"]

WHERE_TO_GET = "Get the recordings from github.com/bigdatasciencegroup/AlterEgo."
# The prompts are the AlterEgo project's, from that repository. The keys are its file names.
SENTENCES = {
    "234_w20_s1": "of the feeling that i",
    "235_w20_s2": "because i am tired of",
    "236_w20_s3": "that what you want the",
    "237_w20_s4": "hot because you need what",
    "238_w20_s5": "cold water where am feeling",
    "239_w20_s6": "where thank want cold food",
    "240_w20_s7": "hungry that need of hello",
    "241_w20_s8": "am where i want you",
    "242_w20_s9": "cold because the hot food",
    "243_w20_s10": "what water hello thank hungry",
    "244_w20_s11": "thank you where that tired",
    "245_w20_s12": "because of what i need",
    "246_w20_s13": "am the cold feeling hungry",
    "247_w20_s14": "water want tired hello food",
    "248_w20_s15": "of where hot that the",
    "249_w20_s16": "need you what am i",
    "250_w20_s17": "want water food need thank",
    "251_w20_s18": "water hungry because cold hello",
    "252_w20_s19": "feeling tired that you hot",
    "253_w20_s20": "am because food of water",
    "254_w20_s21": "cold i what the food",
    "255_w20_s22": "where want hungry tired thank",
    "256_w20_s23": "you hello hot water feeling",
    "257_w20_s24": "of feeling the need that",
    "258_w20_s25": "because what need i thank",
}
_OPTIONAL = "235_w20_s2"  # the copy behind our results lacks it
DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_EXAMPLES = {
    "sentences": "234_w20_s1.txt",
    "digits": "46_subvocal_0_37_trials.txt",
    "silence": "43_subvocal_silence_20_trials.txt",
}
# An unpacked download has them in AlterEgo-master/Core/data/data.
_DEEPEST = 5


def prompt_of(path: PurePath, part: Part) -> str | None:
    """What is said in a file of this part, or None for any other file."""
    if path.suffix.lower() != ".txt":
        return None
    if part == "sentences":
        return SENTENCES.get(path.stem)
    if part == "silence":
        return "" if re.fullmatch(r"43_subvocal_silence_\d+_trials", path.stem) else None
    # The repository has other sittings of digits, with other numbers.
    match = re.fullmatch(r"(4[6-9]|5[0-5])_subvocal_([0-9])_\d+_trials", path.stem)
    return DIGITS[int(match[2])] if match else None


def is_used(path: PurePath, part: Part) -> bool:
    return prompt_of(path, part) is not None


def find_files(corpus: Path, part: Part) -> list[Path]:
    """The part's files in the order of recording, from the folder that holds most of them."""
    if not corpus.exists():
        raise InputError(corpus, "no such file or folder", WHERE_TO_GET)
    best: list[Path] = []
    for folder, inner, names in os.walk(corpus, followlinks=True):
        too_deep = len(Path(folder).relative_to(corpus).parts) >= _DEEPEST
        inner[:] = [] if too_deep else sorted(name for name in inner if name[0] != ".")
        files = [Path(folder, name) for name in names if is_used(Path(name), part)]
        best = max(best, files, key=len)
    if not best:
        cause = f"it holds no file of AlterEgo's {part}, such as {_EXAMPLES[part]}"
        raise InputError(corpus, cause, WHERE_TO_GET)
    if part == "sentences":
        place, suffix = best[0].parent, best[0].suffix
        wanted = (place / (name + suffix) for name in SENTENCES if name != _OPTIONAL)
        require_files(corpus, wanted, WHERE_TO_GET)
    said = {prompt_of(path, part) for path in best}
    if part == "digits" and (missing := [digit for digit in DIGITS if digit not in said]):
        cause = f"it has no file for the digit {format_list(missing)}"
        raise InputError(best[0].parent, cause, WHERE_TO_GET)
    return sorted(best, key=lambda path: (int(path.name.partition("_")[0]), path.name))
