"""Writes the table of recordings for the nexus corpus, as an example of one's own.

usage: nexus_table.py within|across CORPUS TABLE

CORPUS holds the set electrode-brace/30x10 of github.com/solderneer/nexus-silent-speech. `within`
lists recording session 0. `across` lists all, to train on session 0 and test on the others.
"""

import csv
import io
import sys
from collections import Counter
from pathlib import Path

from emgtk import InputError

TAKES = {"0": 302, "1": 87, "2": 52, "3": 82}  # of each recording session


def write_table(across: bool, corpus: Path, table: Path) -> None:
    found = [corpus / "metadata.csv", *sorted(corpus.glob("**/30x10/metadata.csv"))]
    metadata = next((path.resolve() for path in found if path.is_file()), None)
    if metadata is None:
        raise InputError(corpus, "it has no 30x10/metadata.csv", "Name the nexus corpus's folder.")
    reader = csv.DictReader(io.StringIO(metadata.read_text("utf-8-sig")))
    if not {"cls", "id", "speaker", "session"} <= set(reader.fieldnames or ()):
        cure = "Name the nexus corpus's folder."
        raise InputError(metadata, "its columns are not cls, id, speaker and session", cure)
    # An id is the time of recording. One row is there twice.
    takes = sorted({row["id"]: row for row in reader}.items())
    listed = Counter(row["session"] for _, row in takes)
    for session in TAKES if across else ["0"]:
        if listed[session] < TAKES[session]:
            cause = f"it lists {listed[session]} of the {TAKES[session]} takes of session {session}"
            raise InputError(metadata, cause, "Get the whole corpus.")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["file", "text", "speaker", "session", *["split"] * across])
    for name, row in takes:
        cells = [metadata.parent / f"{name}.npy", row["cls"], row["speaker"], row["session"]]
        if across:
            writer.writerow([*cells, "train" if row["session"] == "0" else "test"])
        elif row["session"] == "0":
            writer.writerow(cells)
    table.parent.mkdir(parents=True, exist_ok=True)
    table.write_text(text.getvalue(), "utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in ("within", "across"):
        sys.exit(__doc__)
    try:
        write_table(sys.argv[1] == "across", Path(sys.argv[2]), Path(sys.argv[3]))
    except InputError as error:
        sys.exit(f"error: {error}")
