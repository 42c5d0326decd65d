"""What an archive directory holds, told from its manifest and tables. No model is loaded."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from emgtk.archive.manifest import Manifest, read_manifest
from emgtk.archive.plugins import needed_by
from emgtk.archive.provenance import notes_on
from emgtk.archive.utterances import KINDS, Archive
from emgtk.catalogue import TABLES, plugin_of
from emgtk.textfile import read_lines

_GROUPS = {
    "splits": "utt2split",
    "speakers": "utt2spk",
    "sessions": "utt2session",
    "modes": "utt2mode",
}
# The fields of manifests that say something to a user, whichever kinds have them.
_SHOWN = (
    *("width", "frame_rate", "phones", "classes", "units", "modes", "sessions", "search"),
    *("order", "words", "ngrams", "lm_weight", "word_penalty", "chosen", "held_out", "keep"),
    "trained_on",
)
_ARPA_HEAD_BYTES = 4096


def describe_archive(path: Path) -> dict[str, Any]:
    """Plain data, with only the keys that apply to this archive."""
    manifest = read_manifest(path)
    signal, made_by = manifest.get("signal", {}), manifest.get("made_by", {})
    facts = {
        **{key: manifest.get(key) for key in ("kind", "family", "format")},
        **(_utterances(Archive(path)) if manifest["kind"] in KINDS else {}),
        "rate": signal.get("rate"),
        "channels": len(signal.get("channels", ())) or None,
        "channel_names": signal.get("channels"),
        "unit": signal.get("unit"),
        "frontend": _names(manifest.get("frontend"), "step"),
        "network": _names(manifest.get("network"), "block"),
        "members": _names(manifest.get("members"), "family"),
        **(_parts_of_model(path, manifest) if manifest["kind"] == "model" else {}),
        **{key: manifest[key] for key in _SHOWN if manifest.get(key) not in (None, [], {})},
        "plugins": [_plugin(record) for record in needed_by(manifest)],
        "notes": notes_on(manifest),
        "bytes": sum(file.stat().st_size for file in path.rglob("*") if file.is_file()),
        "made_by": made_by.get("command"),
        "version": made_by.get("version"),
    }
    return {key: value for key, value in facts.items() if value not in (None, "", [], {})}


def _utterances(takes: Archive) -> dict[str, Any]:
    words = [word for text in takes.groups("text").values() for word in text.split()]
    seconds = sum(map(float, takes.table("utt2dur").values())) if takes.has("utt2dur") else None
    return {
        "utterances": len(takes.utterances),
        "seconds": seconds and round(seconds, 3),
        "words": len(words),
        "vocabulary": len(set(words)),
        **{
            name: dict(sorted(Counter(takes.table(table).values()).items()))
            for name, table in _GROUPS.items()
            if takes.has(table)
        },
    }


def _names(parts: Any, key: str) -> list[str] | None:
    """Of the steps, blocks or members that a manifest lists."""
    if isinstance(parts, dict):
        parts = next((inner for inner in parts.values() if _names(inner, key)), None)
    if not isinstance(parts, list):
        return None
    return [str(part[key]) for part in parts if isinstance(part, dict) and key in part]


def _parts_of_model(path: Path, manifest: Manifest) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    if (lexicon := path / "lexicon.txt").is_file():
        parts["vocabulary"] = len({line.split()[0] for _, line in read_lines(lexicon)})
    if (lm := path / "lm.arpa").is_file():
        with lm.open("rb") as file:
            counts = re.findall(rb"ngram\s+\d+\s*=\s*(\d+)", file.read(_ARPA_HEAD_BYTES))
        parts["ngrams"] = list(map(int, counts))
    if (phrases := path / "phrases.txt").is_file():
        parts["phrases"] = sum(1 for _ in read_lines(phrases))
    if "llm" in manifest:
        parts["llm"] = manifest["llm"]
    return parts | {"calibrated": "calibration" in manifest}


def _plugin(record: dict[str, str]) -> dict[str, Any]:
    return {
        "plugin": record["plugin"],
        "offers": f"{TABLES[record['table']]} '{record['name']}'",
        "loaded": plugin_of(record["table"], record["name"]) is not None,
    }
