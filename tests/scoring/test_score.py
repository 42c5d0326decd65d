import csv
import json

import pytest

from emgtk.archive.manifest import read_manifest
from emgtk.archive.output import build


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(**contents):
        for name, text in contents.items():
            path = tmp_path / name.replace("__", "/")
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")

    write(
        ref__text="u1 a b c d\nu2 e f\nu3 g h i j\n",
        ref__utt2spk="u1 x\nu2 x\nu3 y\n",
        ref__utt2split="u1 test\nu2 test\nu3 test\n",
        hyp="u1 a z c d k\nu2 e\nu3 g h i j\n",
    )
    return write


@pytest.fixture
def score(emgtk):
    return lambda *arguments: json.loads(emgtk("score", *arguments, "--json").out)


def sheet(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_kaldis_line_and_the_groups(emgtk):
    done = emgtk("score", "ref", "hyp")
    assert done.out.startswith("%WER 30.00 [ 3 / 10, 1 ins, 1 del, 1 sub ] 95% interval ")
    assert "speaker x  50.00 [ 3 / 6," in done.out
    assert not done.err
    assert emgtk("score", "ref/text", "hyp").out == done.out


def test_characters_count_one_space_between_words(files, score):
    files(r="u ab \t cd\n", h="u abcd\n")
    for options in (["--unit", "char"], ["--config", "cer"]):
        got = score("r", "h", *options)
        assert (got["metric"], got["errors"], got["total"], got["rate"]) == ("cer", 1, 5, 20)


@pytest.mark.parametrize(
    ("hyp", "errors", "missing", "extra"),
    [
        ("u1 a b c d\nu2\nu3 g h i j\n", 2, [], []),
        ("u1 a b c d\nu3 g h i j\n", 2, ["u2"], []),
        ("u1 a b c d\nu2 e f\nu3 g h i j\nu4 k\n", 0, [], ["u4"]),
    ],
)
def test_empty_missing_and_extra_hypotheses(files, emgtk, hyp, errors, missing, extra):
    files(hyp=hyp)
    done = emgtk("score", "ref", "hyp", "--json")
    got = json.loads(done.out)
    assert (got["errors"], got["deletions"], got["total"]) == (errors, errors, 10)
    assert (got["missing"], got["extra"]) == (missing, extra)
    assert all(key in done.err for key in missing + extra)


def test_mostly_missing_hypotheses_are_refused(files, emgtk):
    files(r="".join(f"u{n} a\n" for n in range(9)))
    assert "it lacks 6 of the 9 takes" in emgtk("score", "r", "hyp", status=1).err


def test_where_narrows_the_reference_alone(score):
    got = score("ref", "hyp", "--where", "speaker=x")
    assert (got["errors"], got["total"], got["extra"]) == (3, 6, [])
    assert score("hyp", "hyp", "--where", "utt=u2")["total"] == 1


def test_an_empty_transcript_takes_insertions(files, score):
    files(ref__text="u1 a b\nu2 c\nu3\n", hyp="u1 a b\nu2 c\nu3 d e\n")
    got = score("ref", "hyp", "out")
    assert (got["insertions"], got["total"]) == (2, 3)
    assert got["groups"]["speaker"]["y"]["rate"] is None


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        ({"ref__text": "\n"}, [], "the reference is empty"),
        ({"ref__text": "u1\n"}, [], "the reference has no words"),
        ({"hyp": "u1 a\nu1 b\n"}, [], "hyp:2: the id 'u1' is already on line 1"),
        ({"hyp": ""}, [], "no id in common"),
        ({"hyp": "v1 a b c d\nv2 e f\n"}, [], "no id in common"),
        ({"ref__utt2spk": "u1 x\n"}, [], "no line for u2, u3"),
        ({}, ["--where", "speeker=x"], "Did you mean 'speaker'?"),
        ({}, ["--set", "resample=200"], "Did you mean 'resamples'?"),
    ],
)
def test_bad_input(files, emgtk, contents, options, message):
    files(**contents)
    assert message in emgtk("score", "ref", "hyp", *options, status=1).err


def test_punctuation_can_be_left_out_without_a_gap(files, score):
    files(said="u1 DONT GO\n", hyp="u1 DON’T - GO!\n")
    assert score("said", "hyp")["errors"] == 3
    for unit in ("word", "char"):
        assert not score("said", "hyp", "--unit", unit, "--set=ignore_punctuation=true")["errors"]


@pytest.mark.parametrize(("unit", "strict"), [("word", 10), ("char", 10), ("take", 3)])
def test_letter_case_does_not_count(tmp_path, files, score, unit, strict):
    files(hyp="u1 A B C D\nu2 E F\nu3 G H I A\n")
    assert score("ref", "hyp", "out", "--unit", unit)["errors"] == 1
    assert score("ref", "hyp", "--unit", unit, "--set", "ignore_case=false")["errors"] == strict
    wrong = [row for row in sheet(tmp_path / "out/confusions.tsv") if row["said"] != row["heard"]]
    assert [row["heard"] for row in wrong] == ["G H I A" if unit == "take" else "a"]


@pytest.mark.parametrize(
    "lines",
    [
        ["call the nurse", "water please now", "thank you"],
        ["I am cold", "Don't go", "a drink please"],
        ["HELLO, THERE", "GOOD NIGHT"],
        ["你好 世界", "谢谢 你"],
    ],
)
def test_lines_without_ids_are_refused(files, emgtk, score, lines):
    files(r="\n".join(lines))
    assert "look like words" in emgtk("score", "r", "r", status=1).err
    assert score("r", "r", "--set", "word_ids=true")["utterances"] == len(lines)


@pytest.mark.parametrize(
    "ids", ["1 2", "sw02001-A_000098 sw02001-B_000201", "yes_a no_a", "ann-yes ann-no", "uttA uttB"]
)
def test_ordinary_ids_are_accepted(files, score, ids):
    files(r="".join(f"{key} call the nurse\n" for key in ids.split()))
    assert score("r", "r")["total"] == 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_however_a_file_is_saved(tmp_path, files, score, encoding):
    files(r="a café au lait\nb x\n")
    (tmp_path / "h").write_bytes("b\tx \r\n\r\na\tcafe\u0301  au\tlait".encode(encoding))
    assert score("r", "h")["errors"] == 0


def test_repeating_sentences_does_not_narrow_the_interval(files, score):
    def interval(takes):
        keys = [(f"{take}-{n}", n) for take in range(takes) for n in range(6)]
        files(
            r="".join(f"{key} w{n} b c\n" for key, n in keys),
            h="".join(f"{key} w{n} {'b c' if n % 2 else ''}\n" for key, n in keys),
        )
        return score("r", "h")["interval"]

    low, high = interval(1)
    assert low < 100 / 3 < high
    assert interval(10) == pytest.approx([low, high])


def test_the_paired_test(files, score):
    files(
        r="".join(f"u{n} w{n} b\n" for n in range(6)),
        worse="".join(f"u{n} w{n}\n" for n in range(6)),
    )
    got = score("r", "r", "--against", "worse")["against"]
    assert (got["rate"], got["difference"], got["p_value"]) == (50, -50, 2 / 2**6)
    assert score("r", "worse", "--against", "worse")["against"]["p_value"] == 1


def test_the_archive(tmp_path, files, emgtk):
    files(r="u 你好 big =SUM(A1)\nv =1\n", h="u hi big =SUM(A1) 世界\n")
    emgtk("score", "r", "h", "out")
    assert (tmp_path / "out/errors.txt").read_text(encoding="utf-8").splitlines()[:6] == [
        "u  2 / 3",
        "REF  你好 big =SUM(A1) ****",
        "HYP  hi   big =SUM(A1) 世界",
        "     S                 I",
        "",
        "v  1 / 1 (no hypothesis)",
    ]
    last = sheet(tmp_path / "out/utterances.tsv")[1]
    assert (last["reference"], last["missing"], last["value"]) == ("'=1", "yes", "100.00")
    assert sheet(tmp_path / "out/totals.tsv")[0]["value"] == "75.00"


def test_a_rerun_notices_a_changed_table(tmp_path, files, emgtk):
    first = emgtk("score", "ref", "hyp", "out")
    again = emgtk("score", "ref", "hyp", "out")
    assert again.out == first.out and "up to date" in again.err
    files(ref__utt2spk="u1 x\nu2 z\nu3 y\n")
    emgtk("score", "ref", "hyp", "out")
    assert [row["name"] for row in sheet(tmp_path / "out/groups.tsv")] == ["x", "y", "z"]


def test_flags_are_carried(tmp_path, emgtk):
    def write(folder):
        (folder / "text").write_text("u1 a\nu2 b\nu3 c\n")
        return {"simulated": True, "contains_prompts": True}

    build(tmp_path / "made", "hypotheses", write, inputs={}, settings={})
    for ref, hyp in (("ref", "made/text"), ("made", "hyp")):
        assert "simulated data" in emgtk("score", ref, hyp, "out").out
        manifest = read_manifest(tmp_path / "out", "scores")
        assert manifest["simulated"] and manifest["contains_prompts"]
    against = emgtk("score", "ref", "hyp", "--against", "made").out.splitlines()[-2]
    assert against.startswith("against") and "simulated data; LM contains" in against


def test_false_accepts_are_the_takes_with_any_text(emgtk, files):
    files(unlisted="u1 a b c d\nu2\nu3 k\n")
    told = json.loads(emgtk("score", "--json", "--set=false_accepts=true", "ref", "unlisted").out)
    assert (told["metric"], told["errors"], told["total"]) == ("false-accepts", 2, 3)
    assert told["rate"] == pytest.approx(200 / 3)
    assert told["groups"]["speaker"]["x"]["rate"] == 50
