"""usage: same_sentences.py DATA SESSION OTHER OUT

Copies the audio of OTHER's test takes to OUT, under the ids of SESSION's takes of those sentences.
"""

import shutil
import sys
from pathlib import Path

import emgtk

data, session, other, out = sys.argv[1:]
tests = emgtk.open_archive(data, "split=test mode=audible")
files = dict(line.split() for line in Path(data, "wav.scp").read_text("utf-8").splitlines())
theirs = tests.select(f"session={other}").tables["text"]
by_sentence = {text: Path(data, files[key]) for key, text in theirs.items() if key in files}
Path(out).mkdir(parents=True, exist_ok=True)
for key, text in tests.select(f"session={session}").tables["text"].items():
    if text in by_sentence:
        shutil.copyfile(by_sentence[text], Path(out, f"{key}.wav"))
