"""What a voice costs: to train, to speak, and to begin speaking in a stream.

Run it as `bin/bench voice`. It needs EMG-UKA with its audio in $EMGTK_CORPORA. A missed target is
only reported.
"""

import os
import sys
import tempfile
import time
from itertools import accumulate
from pathlib import Path

import numpy as np
import torch

from bench.stages import options, publish, run
from emgtk import open_voice
from emgtk.archive.manifest import read_manifest
from emgtk.archive.tables import Segment
from emgtk.archive.utterances import Archive

_MINUTES = 28


def main() -> int:
    given = options(__doc__)
    corpus = Path(os.environ.get("EMGTK_CORPORA", ""), "EMG-UKA-Trial-Corpus")
    if not (corpus / "audio").is_dir():
        sys.exit(f"bench: there is no {corpus / 'audio'}. Set EMGTK_CORPORA.")
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory(prefix="emgtk-voice-") as scratch:
        folder = Path(scratch)
        (folder / "corpus").symlink_to(corpus.resolve())
        run("prep uka --set audio=true corpus data", folder)
        takes = Archive(folder / "data").select(["speaker=002 mode=audible"])
        seconds = takes.select(["split!=test"]).table("utt2dur")
        totals = zip(seconds, accumulate(map(float, seconds.values())), strict=True)
        keys = ",".join(key for key, total in totals if total <= 60 * _MINUTES)
        cost = run(f"train --config voice --train-on train,dev --where utt={keys} data out", folder)
        minutes = read_manifest(folder / "out")["training"]["minutes"]
        voice, tests = open_voice(folder / "out"), takes.select(["split=test"])
        texts = tests.table("text")
        voice.prepare({})
        voice.require_sayable("\n\n".join(texts.values()))
        began = time.process_time()
        made = sum(len(voice.say(text)) for text in texts.values()) / voice.rate
        speed, delays = made / (time.process_time() - began), []
        for key, words in tests.segments("words.ctm").items():
            first, began = words[0].start, time.process_time()
            timed = [Segment(word.label, word.start - first, word.end - first) for word in words]
            sound = next(piece for piece in voice.say_timed(texts[key], timed) if piece.any())
            silence = np.argmax(np.abs(sound) > 0.01) / voice.rate
            delays.append(time.process_time() - began + silence)
    rows = [
        [f"Training on {minutes:g} minutes of audio", f"{cost.processor / 60:.1f} min", "10 min"],
        ["Speech from text", f"{speed:.0f} × real time", "10 ×"],
        ["From a stream's final text to its first sound", f"{max(delays):.2f} s", "0.3 s"],
    ]
    method = (
        "The audio is that of EMG-UKA's speaker 002. Times are processor time on one core. The "
        f"last is the longest among {len(delays)} sentences, and leaves out the sound card's delay."
    )
    publish("voice", method, [["Work", "Measured", "Target"], *rows], given.write_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
