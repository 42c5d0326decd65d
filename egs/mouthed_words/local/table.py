"""usage: table.py CORPUS FOLDER [TEST_SESSION...]

Writes FOLDER/takes.csv, with a split if there are test sessions. Beside it go lists of ids:
`digits`, `directions`, each direction, `first` (of each word in each session) and `later`.
"""

import csv
import re
import sys
from collections import Counter, defaultdict
from pathlib import Path

from emgtk import InputError

DIRECTIONS = ("up", "down", "left", "right")
TAKES = {3: 140, 4: 140, 5: 140, 6: 70, 7: 70, 8: 70, 9: 42, 10: 41, 14: 70, 15: 70}  # by session


def main(corpus: Path, folder: Path, tested: list[str]) -> None:
    takes = []
    # The repository has other folders of sound beside emg.
    root = corpus / "emg" if (corpus / "emg").is_dir() else corpus
    for path in root.resolve().glob("*/*.wav"):
        match = re.fullmatch(r"sess(\d+)_([a-z]+)_(\d+)", path.stem)
        if match and path.parent.name in ("train", "test"):
            takes.append((int(match[1]), int(match[3]), match[2], path))
    if not takes:
        cure = "Name the folder emg of saikoukunt/silent-speech-kaldi, or give --download."
        raise InputError(corpus, "it holds no file like train/sess3_one_0.wav", cure)
    found = Counter(take[0] for take in takes)
    for session, count in TAKES.items():
        if found[session] != count:
            cause = f"it has {found[session]} takes of session {session}, not {count}"
            raise InputError(corpus, cause, "Get the whole corpus, or give --download.")

    rows, lists, seen = [], defaultdict(list), set()
    for session, _, word, path in sorted(takes):
        split = ["test" if str(session) in tested else "train"] if tested else []
        rows.append([path.stem, path, word, session, *split])
        names = ["directions", word] if word in DIRECTIONS else ["digits"]
        for name in [*names, "later" if (session, word) in seen else "first"]:
            lists[name].append(path.stem + "\n")
        seen.add((session, word))
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "takes.csv").open("w", encoding="utf-8", newline="") as table:
        header = ["id", "file", "text", "session", *["split"] * bool(tested)]
        csv.writer(table, lineterminator="\n").writerows([header, *rows])
    for name, lines in lists.items():
        (folder / name).write_text("".join(lines), "utf-8")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
    except InputError as error:
        sys.exit(f"error: {error}")
