import json
import shutil

import numpy as np
import pytest
import yaml
from praatio import textgrid

from emgtk.archive.tables import read_ctm, read_table
from emgtk.archive.utterances import Archive
from emgtk.cli.main import run
from emgtk.frontend.features import Features
from emgtk.language.compile import compile_automaton
from emgtk.language.lexicon import read_lexicon
from emgtk.language.store import load_lm
from emgtk.search.graph import lexicon_graph, number_phones
from emgtk.search.lattice import best_paths
from emgtk.search.searcher import Searcher
from emgtk.search.settings import SearchSettings
from emgtk.stages.tune_grid import nearest_equal, steadiest_minimum

TEST = ("--where", "split=test")


def test_stacking_is_left_to_the_reader(chain):
    archive = Archive(chain.feats)
    key = archive.utterances[0]
    stored, stacked = archive.array(key), Features(archive).read(key)
    assert (stored.shape[1], stacked.shape[1]) == (30, 150)
    np.testing.assert_array_equal(stacked[20], stored[10:31:5].ravel())


def test_raw_files_data_and_features_give_one_text(chain, emgtk, tmp_path):
    texts = []
    for source in (chain.data, chain.feats, chain.lda):
        emgtk("decode", *TEST, chain.model, source, tmp_path / source.name)
        texts.append((tmp_path / source.name / "nbest.txt").read_text())
    assert texts[0] == texts[1] == texts[2]
    assert (
        json.loads(emgtk("score", *TEST, "--json", chain.data, tmp_path / "lda").out)["rate"] < 20
    )

    moved = shutil.copytree(chain.model, tmp_path / "moved model")
    raw = sorted((chain.data / "raw").iterdir())
    decoded = read_table(tmp_path / "lda" / "text")
    expected = [f"{path.stem} {decoded[path.stem]}" for path in raw]
    assert emgtk("transcribe", moved, *raw).out.splitlines() == expected


def test_nbest_times_and_confidences(chain, emgtk, tmp_path):
    emgtk(
        "decode", *TEST, "--set=nbest=5", "--set=lattice_beam=12", chain.model, chain.lda, tmp_path
    )
    best, truth = read_table(tmp_path / "text"), read_table(chain.data / "text")
    lines = [line.split() for line in (tmp_path / "nbest.txt").read_text().splitlines()]
    true_times, offsets = read_ctm(chain.data / "words.ctm"), []
    for key, words in read_ctm(tmp_path / "words.ctm").items():
        own = [line for line in lines if line[0] == key]
        assert own[0][3:] == best[key].split() == [word.label for word in words]
        assert 1 < len(own) == len({tuple(line[3:]) for line in own}) <= 5
        assert own == sorted(own, key=lambda line: -float(line[2]))
        assert all(0 < word.confidence <= 1 for word in words)
        if best[key] == truth[key]:
            offsets += [a.start - b.start for a, b in zip(words, true_times[key], strict=True)]
    assert np.median(np.abs(offsets)) < 0.03


def test_forced_alignment_finds_the_true_words(chain, emgtk, tmp_path):
    emgtk("align", *TEST, "--model", chain.model, "--set=textgrid=true", chain.data, tmp_path)
    truth, found = read_ctm(chain.data / "words.ctm"), read_ctm(tmp_path / "words.ctm")
    pairs = [pair for key in found for pair in zip(found[key], truth[key], strict=True)]
    assert all(ours.label == true.label for ours, true in pairs)
    assert np.median([abs(ours.end - true.end) for ours, true in pairs]) < 0.03
    for key, words in found.items():
        grid = textgrid.openTextgrid(str(tmp_path / "textgrid" / f"{key}.TextGrid"), False)
        assert [(each.label, each.start) for each in grid.getTier("words").entries] == [
            (word.label, word.start) for word in words
        ]
        assert grid.getTier("phones").entries[0].label == "SIL"


def test_imported_labels_are_cut_into_thirds(chain):
    alignments = Archive(chain.ali)
    names = list(read_table(chain.ali / "classes.txt"))
    key = alignments.utterances[0]
    spoken = [each for each in read_ctm(chain.data / "phones.ctm")[key] if each.label != "SIL"]
    for phone, start, end, _ in spoken:
        labels = [names[n] for n in alignments.array(key)[round(100 * start) : round(100 * end)]]
        counts = [labels.count(f"{phone}-{part}") for part in "bme"]
        assert sum(counts) == len(labels)
        assert max(counts) - min(counts) <= 1


def test_a_flat_start_has_every_phone_in_order(chain, emgtk, tmp_path):
    assert (
        "6 from a flat start" in emgtk("align", *TEST, "--set=labels=no", chain.feats, tmp_path).err
    )
    lexicon, texts = read_lexicon(chain.data), read_table(chain.data / "text")
    for key, phones in read_ctm(tmp_path / "phones.ctm").items():
        spoken = [phone for word in texts[key].split() for phone in min(lexicon[word], key=len)]
        assert [each.label for each in phones] == ["SIL", *spoken, "SIL"]
        assert np.ptp([each.end - each.start for each in phones[1:-1]]) < 0.011


def test_only_training_utterances_shape_the_model(chain, emgtk, tmp_path):
    emgtk("subset", "--where", "split=train", chain.feats, tmp_path / "feats")
    emgtk("lda", "--set=dim=12", tmp_path / "feats", chain.ali, tmp_path / "lda")
    emgtk("train", "--set=iterations=1", tmp_path / "lda", chain.ali, tmp_path / "model")
    for name in ("frontend.safetensors", "model.safetensors", "lm.arpa"):
        assert (tmp_path / "model" / name).read_bytes() == (chain.model / name).read_bytes()


def test_tuning_uses_dev_alone_and_pack_keeps_its_choice(chain, emgtk, tmp_path):
    emgtk("tune", chain.model, chain.lda, tmp_path / "tuned")
    dev = Archive(chain.data).select(["split=dev"]).table("text")
    assert yaml.safe_load((tmp_path / "tuned" / "manifest.yaml").read_text())["total"] == sum(
        len(text.split()) for text in dev.values()
    )
    assert (
        "no utterance has"
        in emgtk("tune", *TEST, chain.model, chain.lda, tmp_path / "x", status=1).err
    )

    search = tmp_path / "tuned" / "search.yaml"
    emgtk("pack", "--config", search, "--set=word_penalty=500", chain.model, tmp_path / "mute")
    packed = yaml.safe_load((tmp_path / "mute" / "manifest.yaml").read_text())["search"]
    assert packed == yaml.safe_load(search.read_text()) | {"word_penalty": 500}
    raw = min((chain.data / "raw").iterdir())
    assert emgtk("transcribe", tmp_path / "mute", raw).out == f"{raw.stem}\n"


def test_a_model_that_saw_dev_cannot_be_tuned_on_it(chain, emgtk, tmp_path):
    emgtk(
        "train", "--set=iterations=0", "--train-on=train,dev", chain.lda, chain.ali, tmp_path / "m"
    )
    assert (
        "trained on the dev"
        in emgtk("tune", tmp_path / "m", chain.lda, tmp_path / "t", status=1).err
    )


def test_tuning_prefers_a_basin_to_a_lucky_point():
    errors = np.full((9, 7), 20)
    errors[5:8, 2:5], errors[1, 1] = 12, 9
    assert steadiest_minimum(errors) == (6, 3)
    assert steadiest_minimum(np.zeros((9, 7))) == (4, 3)


def test_tuning_leaves_its_start_only_as_far_as_the_evidence_demands():
    lucky = np.ones((8, 9, 7), int)
    lucky[0] = 9
    lucky[0, 7:] = 0
    assert nearest_equal(lucky, (8, 3)) == (4, 3)
    steady = np.full((8, 9, 7), 2)
    steady[:, 6:] = 1
    assert nearest_equal(steady, (8, 3)) == (6, 3)


class Oracle:
    """Takes each frame's class as its only feature."""

    in_context = False

    def columns(self, contexts):
        return np.where(contexts[:, 1] == 0, 0, 3 * contexts[:, 1] - 2 + contexts[:, 3])[:, None]

    def scores(self, frames, columns):
        return np.where((frames[:, None] + 2) // 3 == (columns + 2) // 3, 0, -50).astype(np.float32)


@pytest.fixture(scope="module")
def uka(corpora, tmp_path_factory):

    root, corpus = tmp_path_factory.mktemp("uka"), corpora / "EMG-UKA-Trial-Corpus"
    for command in (
        ["prep", "uka", corpus, root / "data"],
        [
            "feats",
            "--config=uka",
            "--where=session=002-001 mode=audible",
            root / "data",
            root / "feats",
        ],
        ["align", root / "feats", root / "ali"],
        ["lm", "english", "--lexicon", root / "data" / "lexicon_test.txt", root / "lm"],
    ):
        assert run([str(each) for each in command]) == 0
    return root


def test_real_labels_decode_to_their_transcripts(uka):
    alignments, lexicon = Archive(uka / "ali").select(["split=test"]), read_lexicon(uka / "lm")
    assert len(read_table(uka / "ali" / "classes.txt")) == 136
    words = sorted(lexicon)
    numbers = {phone: n for n, phone in enumerate(alignments.manifest["phones"])}
    graph = lexicon_graph([number_phones(lexicon[word], numbers) for word in words], False)
    searcher = Searcher(Oracle(), graph, compile_automaton(load_lm(uka / "lm", words), words))
    for key, text in alignments.table("text").items():
        lattice = searcher.lattice(alignments.array(key), SearchSettings(beam=100))
        assert [words[n] for n in best_paths(lattice, 8, 0, 1)[0].words] == text.split()


def test_real_raw_files_give_the_stages_text(uka, corpora, emgtk):
    emgtk("lda", "--set=dim=12", uka / "feats", uka / "ali", uka / "lda")
    emgtk("train", uka / "lda", uka / "ali", uka / "trained")
    emgtk("pack", "--lm", uka / "lm", uka / "trained", uka / "model")
    emgtk("decode", *TEST, uka / "model", uka / "lda", uka / "hyp")
    folder = corpora / "EMG-UKA-Trial-Corpus" / "emg" / "002" / "001"
    files = [folder / f"e07_{key}.adc" for key in read_table(uka / "hyp" / "text")]
    printed = emgtk("transcribe", uka / "model", *files).out
    assert printed.replace("e07_", "") == (uka / "hyp" / "text").read_text()
