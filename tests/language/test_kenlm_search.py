"""A KenLM file in the second pass."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from emgtk.errors import InputError
from emgtk.language.kenlm_search import KenlmFile

kenlm = pytest.importorskip("kenlm", reason="needs the kenlm extra")
BINARY = str(Path(__file__).parent / "data" / "four_sentences.klm")


def test_word_by_word_scores_add_up_to_kenlms_own_for_the_sentence():
    words, peer = ["i", "need", "help", "me", "tea"], kenlm.Model(BINARY)
    model = pickle.loads(pickle.dumps(KenlmFile(BINARY))).sentences(words)
    sentences = np.random.default_rng(0).integers(len(words), size=(30, 4))
    histories, totals = [0] * 30, np.zeros(30)
    for column in sentences.T:
        estimated = model.estimate(histories[0], column[:1])
        histories, scores = model.extend(histories, column.tolist())
        assert estimated == scores[0]
        totals += scores
    totals += [model.end(history) for history in histories]
    expected = [peer.score(" ".join(words[n] for n in row).upper()) for row in sentences]
    np.testing.assert_allclose(totals, np.log(10) * np.array(expected), atol=1e-4)


def test_other_files_and_other_languages_are_refused():
    with pytest.raises(InputError, match="kenlm cannot read it"):
        KenlmFile(__file__).load()
    with pytest.raises(InputError, match="none of the words"):
        KenlmFile(BINARY).sentences([f"wort{number}" for number in range(30)])
