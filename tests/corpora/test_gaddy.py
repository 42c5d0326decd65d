import json
import shutil

import jiwer
import numpy as np
import pytest
import soundfile

from emgtk.archive.manifest import read_manifest
from emgtk.archive.tables import read_table
from emgtk.archive.utterances import Archive
from emgtk.corpora.gaddy import simulated, words
from emgtk.language.english import english_lexicon
from emgtk.language.lexicon import read_lexicon
from emgtk.language.numerals import spell_numerals

BOOK, OTHER = "books/War_of_the_Worlds.txt", "books/other.txt"
PROMPTS = ["Go home.", "“We’ll stay!”", "Keep back.", "* * *", "It is red."]
SILENT, VOICED = "silent_parallel_data/5-4_silent", "voiced_parallel_data/5-4"


@pytest.fixture(scope="module")
def cmudict():
    return english_lexicon()


@pytest.fixture(autouse=True)
def read_cmudict_once(cmudict, monkeypatch):
    for module in (words, simulated):
        monkeypatch.setattr(module, "english_lexicon", cmudict.copy)


def add(folder, number, book, index, text):
    folder.mkdir(parents=True, exist_ok=True)
    about = {"book": book, "sentence_index": index, "text": text, "chunks": [[50, 800, 50]]}
    (folder / f"{number}_info.json").write_text(json.dumps(about))
    random = np.random.default_rng([number, len(folder.name)])
    np.save(folder / f"{number}_emg.npy", random.normal(9000, 50, (50 + number, 8)))


@pytest.fixture
def root(tmp_path):
    """Sentence 1 is dev, and 2 and the wordless 3 are test. Take n + 1 is sentence n."""
    root = tmp_path / "download" / "emg_data"
    for folder in (SILENT, VOICED):
        add(root / folder, 0, "", -1, "")
        for index, prompt in enumerate(PROMPTS):
            add(root / folder, index + 1, BOOK, index, prompt)
    add(root / "nonparallel_data/4-21", 1, OTHER, 2, "Another book.")
    add(root / "nonparallel_data/4-21", 2, BOOK, 2, PROMPTS[2])
    for folder in ("silent/5-19_silent", "voiced/5-19"):
        for index, prompt in enumerate(["09:05 AM", "July 07 2018", "Monday June 30"]):
            add(root / "closed_vocab" / folder, index, "books/dates.txt", index, prompt)
    listed = {"dev": [[BOOK, 1]], "test": [[BOOK, 2], [BOOK, 3], [BOOK, 2]]}
    (root.parent / "testset_largedev.json").write_text(json.dumps(listed))
    return root


def test_the_split_file_holds_out_silent_takes_and_drops_their_twins(emgtk, root, tmp_path):
    out = tmp_path / "data"
    assert "warning" not in emgtk("prep", "gaddy", root.parent, out).err
    tables = [read_table(out / name) for name in ("utt2session", "utt2mode", "utt2split", "text")]
    assert {key: [table[key] for table in tables] for key in tables[0]} == {
        "4-21_nonparallel_0001": ["4-21", "audible", "train", "ANOTHER BOOK"],
        "5-4_silent_0001": ["5-4", "silent", "train", "GO HOME"],
        "5-4_silent_0002": ["5-4", "silent", "dev", "WELL STAY"],
        "5-4_silent_0003": ["5-4", "silent", "test", "KEEP BACK"],
        "5-4_silent_0005": ["5-4", "silent", "train", "IT IS RED"],
        "5-4_voiced_0001": ["5-4", "audible", "train", "GO HOME"],
        "5-4_voiced_0005": ["5-4", "audible", "train", "IT IS RED"],
    }
    stored = np.load(root / SILENT / "3_emg.npy")
    np.testing.assert_allclose(Archive(out).array("5-4_silent_0003"), stored, rtol=1e-7)
    manifest = read_manifest(out)
    assert (manifest["signal"]["rate"], manifest["simulated"]) == (1000, False)
    emgtk("validate", out)


@pytest.mark.parametrize("kind", ["gztar", "zip"])
def test_an_archive_gives_what_its_folder_gives(emgtk, root, tmp_path, kind):
    packed = shutil.make_archive(tmp_path / "packed", kind, root.parent)
    emgtk("prep", "gaddy", packed, tmp_path / "a")
    emgtk("prep", "gaddy", "--splits", root.parent / "testset_largedev.json", root, tmp_path / "b")
    assert read_manifest(tmp_path / "a")["files"] == read_manifest(tmp_path / "b")["files"]


def test_a_renamed_session_or_an_edited_split_file_is_noticed(emgtk, root, tmp_path):
    command, out = ("prep", "gaddy", root.parent), tmp_path / "data"
    emgtk(*command, out)
    assert "up to date" in emgtk(*command, out).err
    (root / "nonparallel_data/4-21").rename(root / "nonparallel_data/4-22")
    emgtk(*command, out)
    assert "4-22" in read_table(out / "utt2session").values()
    listed = {"dev": [[BOOK, 0], [BOOK, 77]], "test": [[BOOK, 0]]}
    (root.parent / "testset_largedev.json").write_text(json.dumps(listed))
    assert f"of 1 listed sentence: {BOOK} 77" in emgtk(*command, out, status=1).err
    listed["dev"].pop()
    (root.parent / "testset_largedev.json").write_text(json.dumps(listed))
    assert "only tested" in emgtk(*command, out).err
    assert read_table(out / "utt2split")["5-4_silent_0001"] == "test"


@pytest.mark.parametrize(("part", "lost"), [("silent", "voiced"), ("voiced", "silent")])
def test_a_session_without_its_twin_is_refused(emgtk, root, tmp_path, part, lost):
    add(root / f"{part}_parallel_data/5-5", 1, BOOK, 50, "Come here.")
    refusal = emgtk("prep", "gaddy", root.parent, tmp_path / "data", status=1).err
    assert f"lacks the {lost} session with the sentences of {part}_parallel_data/5-5" in refusal


def test_without_a_split_file_no_text_is_in_two_splits(emgtk, root, tmp_path):
    for index, prompt in enumerate(PROMPTS):
        add(root / "nonparallel_data/4-23", index, OTHER, 10 + index, prompt.lower())
    out = tmp_path / "data"
    assert "not comparable" in emgtk("prep", "gaddy", root, out).err
    texts, splits = read_table(out / "text"), read_table(out / "utt2split")
    assert set(splits.values()) == {"train", "dev", "test"}
    assert len({(texts[key], splits[key]) for key in texts}) == len(set(texts.values()))
    assert all("silent" in key for key in splits if splits[key] != "train")
    assert read_manifest(out)["split_file"] is None


def test_the_language_model_gets_no_held_out_word_or_sentence(emgtk, root, tmp_path):
    add(root / VOICED, 8, BOOK, 8, "‘Don’t go to-day!’")
    add(root / VOICED, 9, BOOK, 9, "Keep back!")
    emgtk("prep", "gaddy", "--set", "modes_apart=true", root.parent, out := tmp_path / "data")
    sentences = (out / "sentences_train.txt").read_text().splitlines()
    assert sentences == ["ANOTHER BOOK", "DON'T GO TODAY", "GO HOME", "IT IS RED"]
    assert set(read_lexicon(out / "lexicon_train.txt")) == set(" ".join(sentences).split())
    assert set(read_table(out / "utt2session").values()) == {"4-21", "5-4", "5-4_silent"}


def test_the_closed_vocabulary_has_its_numbers_in_words(emgtk, root, tmp_path):
    emgtk("prep", "gaddy", "--set", "vocabulary=closed", root.parent, tmp_path / "data")
    assert set(read_table(tmp_path / "data" / "text").values()) == {
        "NINE OH FIVE AM",
        "JULY SEVENTH TWENTY EIGHTEEN",
        "MONDAY JUNE THIRTIETH",
    }


def test_transcripts_are_those_of_the_published_scoring():
    published = jiwer.Compose([jiwer.RemovePunctuation(), jiwer.ToUpperCase()])
    for prompt in ["“Don’t—the _Heat-Ray_!”", "In 1894, 35,000 (or so) & more...", "* * *"]:
        assert words.transcript(prompt).split() == published(prompt).split()
    assert words.transcript("Æsop’s café manœuvre") == "AESOPS CAFE MANOEUVRE"


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("1900", "NINETEEN HUNDRED"),
        ("2005", "TWO THOUSAND FIVE"),
        ("140,000,021", "ONE HUNDRED FORTY MILLION TWENTY ONE"),
        ("12:00 PM", "TWELVE PM"),
        ("THE 22ND OF MAY 1894", "THE TWENTY SECOND OF MAY EIGHTEEN NINETY FOUR"),
        ("221B", "TWO HUNDRED TWENTY ONE B"),
    ],
)
def test_numerals(written, said):
    assert spell_numerals(written) == said


def test_pronunciations_follow_the_prompt(emgtk, root, tmp_path, cmudict, monkeypatch):
    # Letter-to-sound learns from the whole dictionary, so a small one keeps this quick.
    needed = {"WE'LL", "WELL", "HEAT", "RAY", "EIGHTEEN", "NINETY", "FOUR"}
    needed |= {word for prompt in PROMPTS for word in words.transcript(prompt).split()}
    small = {word: cmudict[word] for word in [*needed, "ANOTHER", "BOOK", *list(cmudict)[::200]]}
    monkeypatch.setattr(words, "english_lexicon", small.copy)
    add(root / VOICED, 9, BOOK, 9, "Well, Heat-Ray: 1894, Ottershaw!")
    logged = emgtk("prep", "gaddy", root.parent, tmp_path / "data").err
    assert "CMUdict lacks (1): OTTERSHAW" in logged
    lexicon = read_lexicon(tmp_path / "data")
    said = {word: {" ".join(phones) for phones in lexicon[word]} for word in lexicon}
    assert said["WELL"] >= {"W EH L", "W IY L"}
    assert said["HEATRAY"] == {"HH IY T R EY"}
    assert said["1894"] == {"EY T IY N N AY N T IY F AO R"}
    assert len(lexicon["OTTERSHAW"][0]) >= 4


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (f"{SILENT}/1_emg.npy", None, "1_emg.npy: no such file"),
        (f"{SILENT}/1_emg.npy", "", "1_emg.npy"),
        (f"{SILENT}/1_emg.npy", np.ones((8, 50)), "not samples × 8"),
        (f"{SILENT}/1_emg.npy", np.ones((0, 8)), "no samples"),
        (f"{SILENT}/1_emg.npy", np.full((50, 8), np.nan), "NaN"),
        (f"{SILENT}/1_emg.npy", np.ones((30, 8)), "1_emg.npy: it has 30 samples, but"),
        (f"{SILENT}/1_emg.npy", np.array([{}]), "pickled"),
        (f"{SILENT}/1_info.json", None, "1_info.json: no such file"),
        (f"{SILENT}/1_info.json", '{"book": ', "1_info.json:1: not valid JSON"),
        (f"{SILENT}/1_info.json", '{"book": "", "text": ""}', "sentence_index: field required"),
        ("../testset_largedev.json", "[]", "no JSON object with dev, test"),
        ("../testset_largedev.json", '{"dev": [], "test": [["b"]]}', "test.0.1: field required"),
        ("../testset_largedev.json", '{"dev": [], "test": [["b", 1]]}', "no silent take of any"),
    ],
)
def test_a_bad_file_is_named(emgtk, root, tmp_path, name, content, message):
    (root / name).unlink()
    if isinstance(content, str):
        (root / name).write_text(content)
    elif content is not None:
        np.save(root / name, content)
    assert message in emgtk("prep", "gaddy", root.parent, tmp_path / "data", status=1).err
    assert not (tmp_path / "data").exists()


def test_wrong_and_partial_folders(emgtk, root, tmp_path):
    def prep(corpus, *options, status=1):
        return emgtk("prep", "gaddy", *options, corpus, tmp_path / "data", status=status).err

    assert "zenodo" in prep(tmp_path / "nothing")
    assert "none of the folders" in prep(root / SILENT)
    assert "github" in prep(root, "--splits", tmp_path / "nothing.json")
    shutil.copytree(root, root.with_name("copy"))
    assert "several corpora" in prep(root.parent)
    shutil.rmtree(root / "nonparallel_data")
    assert "nonparallel_data: it holds no takes" in prep(root)
    shutil.copytree(root / SILENT, root / "nonparallel_data/5-5_silent")
    assert "5-5_silent: this silent session lies among the voiced" in prep(root)
    shutil.copytree(root / SILENT, root / SILENT / "5-6_silent")
    assert "5-6_silent/0_emg.npy: it does not lie in a session's own" in prep(root)
    shutil.rmtree(root / SILENT)
    assert "silent_parallel_data: it holds no takes" in prep(root)


def test_the_simulated_corpus_is_read_and_marked(emgtk, tmp_path):
    corpus, out = tmp_path / "corpus", tmp_path / "data"
    simulated.simulate_corpus(corpus, 3)
    take = corpus / "emg_data/voiced_parallel_data/sim1/1"
    emg, audio = np.load(f"{take}_emg.npy"), soundfile.info(f"{take}_audio_clean.flac")
    assert emg.shape == (round(1000 * audio.duration), 8)
    logged = emgtk("prep", "gaddy", corpus, out).err
    assert "14 train, 1 dev and 1 test simulated utterances of 4 sessions" in logged
    assert "guessed" not in logged and "warning" not in logged
    assert read_manifest(out)["simulated"]
    emgtk("prep", "gaddy", "--set", "vocabulary=closed", corpus, out)
    assert read_manifest(out)["simulated"]
