"""usage: distance.py MFCC WHERE PREDICTED|mean OUT

Scores the takes of MFCC that meet WHERE: the mean Euclidean distance of a frame's coefficients 1 to
12 from those predicted, or from their mean over block 1's training takes. It is in percent
of the standard deviation that the copy has divided each take by.
"""

import sys

import numpy as np

import emgtk


def main(mfcc: str, where: str, predicted: str, out: str) -> None:
    real = emgtk.open_archive(mfcc, where)
    if predicted == "mean":
        training = emgtk.open_archive(mfcc, "block=1 split=train")
        mean = np.concatenate(list(training.values())).mean(axis=0)
        misses = [frames - mean for frames in real.values()]
    else:
        made = emgtk.open_archive(predicted)
        misses = [frames[: len(made[key])] - made[key] for key, frames in real.items()]
    distance = 100 * np.linalg.norm(np.concatenate(misses)[:, 1:], axis=1).mean()
    sources = [mfcc] if predicted == "mean" else [mfcc, predicted]
    values, totals = {"distance": distance}, {"distance": len(real)}
    emgtk.save_scores(out, values, totals=totals, session="Spk1", sources=sources)


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
