"""A model dir: the front end, the model, its language and search settings, and live calibration."""

import logging
import shutil
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from emgtk.archive import provenance
from emgtk.archive.manifest import (
    Manifest,
    check_weights,
    is_unchanged,
    optional_manifest,
    read_manifest,
)
from emgtk.archive.plugins import require_plugins
from emgtk.archive.utterances import Archive
from emgtk.decoders.base import Decoder, Language, ModelError, errors_at
from emgtk.errors import InputError, format_list, suggest
from emgtk.frontend.chain import Chain
from emgtk.language.kenlm_search import KenlmFile
from emgtk.language.lexicon import Lexicon, read_lexicon, write_lexicon
from emgtk.language.llm import Llm
from emgtk.language.phrases import PHRASE_LEXICON, PHRASES, PhraseList, read_phrases
from emgtk.language.pretrained import full_name
from emgtk.language.prose import split_prose
from emgtk.language.store import ARPA, BINARY, load_lm, save_lm
from emgtk.models.base import Model
from emgtk.models.phrases import phrase_decoder
from emgtk.models.registry import family_fields, model_class
from emgtk.models.training_set import words_in
from emgtk.models.word_memory import PARTS, with_rejection
from emgtk.settings import Overrides, Settings, load_settings
from emgtk.textfile import read_text, write_text

log = logging.getLogger(__name__)

Tool = TypeVar("Tool")

# What `emgtk calibrate` adds: the manifest's fields for the thresholds and for the transcript of
# each template, and the templates' file.
CALIBRATION, TEMPLATES, TEMPLATE_ARRAYS = "calibration", "templates", "templates.safetensors"
_LEXICON, _CONTEXT = "lexicon.txt", "context.txt"
_LANGUAGE_PARTS = (_LEXICON, ARPA, BINARY, PHRASES, PHRASE_LEXICON, "max_distance", "llm", _CONTEXT)
# `build` writes these anew for each archive.
_ENVELOPE = ("kind", "format", "files", "made_by", provenance.HASHES, *provenance.FIELDS)
_RESERVED_FIELDS = {
    *("family", "plugin_kind", "signal", "frontend", "search", "training", CALIBRATION, TEMPLATES),
    *(*_ENVELOPE, *_LANGUAGE_PARTS, *PARTS),
}


@dataclass(frozen=True)
class ModelDir:
    path: Path
    manifest: Manifest
    chain: Chain
    model: Model

    @classmethod
    def open(cls, path: Path) -> Self:
        manifest, stored = stored_class(path)
        check_weights(path, manifest)
        return cls(path, manifest, Chain.load(path, manifest), stored.load(path, manifest))

    @property
    def rate(self) -> float:
        """Of the model's input, in frames a second."""
        return self.chain.output.rate

    def search(self, config: str | None = None, overrides: Overrides = None) -> Settings:
        """Its own search settings, changed by --config and --set."""
        return load_settings(
            self.model.Search, "decode", config, overrides, self.manifest["search"]
        )

    def for_context(self, mode: str | None, session: str | None = None) -> Self:
        """For one speaking mode and recording session. Most models take no notice of either."""
        if modes := self.model.known_modes():
            if mode is None:
                cure = f"Give --mode, one of: {', '.join(modes)}."
                raise InputError(self.path, "it has layers for each speaking mode", cure)
            if mode not in modes:
                raise InputError(self.path, f"it knows no mode '{mode}'", suggest(mode, modes))
        return replace(self, model=self.model.for_context(mode if modes else None, session))

    def per_utterance(self, source: Archive, make: Callable[[Self], Tool]) -> dict[str, Tool]:
        """For each utterance, what `make` makes of the model for its mode and session."""
        if self.model.known_modes() and not source.has("utt2mode"):
            cause = f"it has no utt2mode, and {self.path} has layers for each speaking mode"
            raise InputError(source.path, cause, "Add the table, with an 'id mode' line for each.")
        modes = source.table("utt2mode") if self.model.known_modes() else {}
        sessions = source.groups("utt2session") if self.model.known_sessions() else {}
        contexts = {key: (modes.get(key), sessions.get(key)) for key in source.utterances}
        tools = {pair: make(self.for_context(*pair)) for pair in dict.fromkeys(contexts.values())}
        return {key: tools[pair] for key, pair in contexts.items()}

    def note_new_sessions(self, source: Archive) -> None:
        """Point to `emgtk adapt` if the model has parts for sessions, but not for all of these."""
        known = self.model.known_sessions()
        if known and (new := sorted(set(source.groups("utt2session").values()) - set(known))):
            named = f"the session {format_list(new)}" if any(new) else "which session this is"
            log.info("the model does not know %s; 'emgtk adapt' would fit it better", named)

    def decoder(self, language: Language, settings: Settings) -> Decoder:
        self.model.require("decoder", self.path)
        with errors_at(self.path):
            if language.phrases:
                decoder = phrase_decoder(self.model, self.rate, language, settings)
            else:
                decoder = self.model.decoder(self.rate, language, settings)
        if language.phrases and language.llm and not language.llm.is_loaded:
            log.warning("a list of phrases has no use for the LLM, unless you --set free_text=true")
        return with_rejection(decoder, self.model, self.path, self.manifest, settings)

    def language(
        self,
        lm: Path | None = None,
        lexicon: Path | None = None,
        phrases: Path | None = None,
        max_distance: float | None = None,
        llm: str | None = None,
        context: Path | None = None,
    ) -> Language:
        """What is given, and else the model's own. The lexicon first falls back on the LM's."""
        listed = self._phrases(phrases, max_distance)
        optional = not self.model.needs_language
        without_lm = optional and lm is None and not (self.path / ARPA).is_file()
        lm = lm or self.path
        lexicon = lexicon or (lm if (lm / _LEXICON).is_file() else None)
        without_words = optional and not lexicon and not (self.path / _LEXICON).is_file()
        words = {} if without_words else self.lexicon(lexicon)
        if listed:
            listed = replace(
                listed, lexicon=self._pronunciations(lexicon not in (None, self.path)) | words
            )
        pretrained = self._llm(llm, context, words)
        if without_lm:
            return Language(words, phrases=listed, llm=pretrained)
        _check_lexicon_is_whole(lexicon or self.path, words)
        return Language(words, load_lm(lm, sorted(words) or None), listed, pretrained)

    def _llm(
        self, name: str | None, context: Path | None, lexicon: Lexicon
    ) -> Llm | KenlmFile | None:
        """The name `none` turns off that of a packed model."""
        if (name := self.manifest.get("llm") if name is None else name) in (None, "none"):
            if context:
                raise InputError(context, "only an LLM reads a context", "Add --llm default.")
            return None
        if self.model.yields not in ("frame scores", "token scores"):
            cause = f"it gives {self.model.yields}, so it has no search that an LLM could join"
            raise InputError(self.path, cause, "Leave out --llm, or give an HMM or CTC model.")
        if Path(name := full_name(str(name))).is_file():
            if context:
                cure = "Give it to 'emgtk lm add --text' instead."
                raise InputError(context, "a KenLM model reads no context", cure)
            return KenlmFile(name)
        stored = self.path / _CONTEXT
        text = read_text(context or stored) if context or _CONTEXT in self.manifest["files"] else ""
        if context and lexicon:
            written = (word for words in split_prose(text.splitlines(), lexicon) for word in words)
            if unknown := list(dict.fromkeys(word for word in written if word not in lexicon)):
                message = "words of %s that cannot be recognised until 'emgtk lm add' adds them: %s"
                log.info(message, context, format_list(unknown))
        return Llm(name, text)

    def _phrases(self, path: Path | None, max_distance: float | None) -> PhraseList | None:
        if path is None and "max_distance" not in self.manifest:
            if max_distance is not None:
                cure = "Give --phrases too, or leave out --max-distance."
                raise InputError(self.path, "it has no list of phrases", cure)
            return None
        if max_distance is None:
            max_distance = self.manifest.get("max_distance")
        if max_distance is not None and not 0 <= max_distance <= 1:
            raise InputError("--max-distance", f"{max_distance} is no share", "Give 0 to 1.")
        phrases = read_phrases(path := path or self.path / PHRASES)
        provenance.learn_sentences(phrases)
        return PhraseList(phrases, max_distance, path=path)

    def _pronunciations(self, with_lexicon: bool) -> Lexicon:
        """Those stored for the words of its phrases, and if asked for, its own lexicon."""
        paths = [self.path / PHRASE_LEXICON, *[self.path / _LEXICON] * with_lexicon]
        stored = (read_lexicon(path) for path in paths if path.is_file())
        return {word: variants for lexicon in stored for word, variants in lexicon.items()}

    def lexicon(self, path: Path | None = None) -> Lexicon:
        """The lexicon at `path`, or the model's own, as the model can use it."""
        with errors_at(path or self.path):
            return self.model.usable_lexicon(read_lexicon(path or self.path))

    def lexicon_for(self, texts: Iterable[str]) -> Lexicon:
        """Its own. Other words of English `texts` are added, if it has the phones for them."""
        lexicon, words = self.lexicon(), words_in(texts)
        if missing := words - lexicon.keys():
            from emgtk.language.lexicon_builder import english_pronunciations

            with suppress(InputError, ModelError):
                english = english_pronunciations(words, self.path).lexicon
                lexicon |= self.model.usable_lexicon({word: english[word] for word in missing})
        return lexicon

    def copy(self, folder: Path, without: Collection[str] = ()) -> dict[str, Any]:
        """Copy every part but the files and fields `without`, and return the manifest's fields.

        Parts that this code does not know of go along too, so none is lost on the way.
        """
        parts = {*self.manifest, *self.manifest["files"]} - {*_ENVELOPE, *without}
        return self.copy_parts(folder, parts)

    def copy_parts(self, folder: Path, parts: Collection[str]) -> dict[str, Any]:
        """Copy those of its files that `parts` names, and return those of its fields."""
        for name in self.manifest["files"].keys() & parts:
            if not (folder / name).resolve().is_relative_to(folder.resolve()):
                raise InputError(self.path, f"its manifest lists '{name}'", "Train it again.")
            # Users may delete a text, such as the training curves.
            if (self.path / name).is_file():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.path / name, folder / name)
        return {name: value for name, value in self.manifest.items() if name in parts}

    def copy_with(self, folder: Path, language: Language, search: Settings) -> dict[str, Any]:
        """As `copy`, with another language and other search settings."""
        return self.copy(folder, _LANGUAGE_PARTS) | _write_language(folder, language, search)


def stored_class(path: Path) -> tuple[Manifest, type[Model]]:
    """A model dir's manifest and the class of its model, without reading any weights."""
    manifest = read_manifest(path, "model")
    require_plugins(path, manifest)
    return manifest, model_class(path, manifest)


def search_settings(path: Path, config: str | None, overrides: Overrides) -> Settings:
    """As `ModelDir.search`, for a stage that may turn out to be up to date."""
    manifest, stored = stored_class(path)
    return load_settings(stored.Search, "decode", config, overrides, manifest["search"])


def write_model_dir(
    folder: Path, chain: Chain, model: Model, language: Language, search: Settings
) -> dict[str, Any]:
    """Write all that recognition needs, and return the manifest's fields."""
    saved = model.save(folder)
    if taken := sorted(saved.keys() & _RESERVED_FIELDS):
        cause = f"its `save` returns the key '{taken[0]}', which emgtk itself uses in a manifest"
        raise InputError(f"the model family '{model.family}'", cause, "Name it otherwise.")
    fields = family_fields(model) | saved | chain.save(folder)
    return fields | _write_language(folder, language, search)


def ask_to_calibrate(reason: str, models: Iterable[ModelDir]) -> None:
    """For a stage that cannot hand on the live calibration of these models, if any has one."""
    if any(CALIBRATION in model.manifest for model in models):
        message = "the live calibration is left out, since %s. Before 'emgtk stream', run %s"
        log.warning(message, reason, "'emgtk calibrate' on the new model.")


def _write_language(folder: Path, language: Language, search: Settings) -> dict[str, Any]:
    fields: dict[str, Any] = {"search": search.model_dump()}
    if language.lexicon:
        write_lexicon(folder / _LEXICON, language.lexicon)
    if language.lm is not None:
        save_lm(language.lm, folder)
    if llm := language.llm:
        fields["llm"] = llm.name
        if llm.context:
            write_text(folder / _CONTEXT, llm.context)
    if listed := language.phrases:
        write_text(folder / PHRASES, "".join(phrase + "\n" for phrase in listed.phrases))
        fields["max_distance"] = listed.max_distance
        if added := listed.lexicon.keys() - language.lexicon.keys():
            write_lexicon(folder / PHRASE_LEXICON, {word: listed.lexicon[word] for word in added})
    return fields


def _check_lexicon_is_whole(path: Path, lexicon: Lexicon) -> None:
    """A lexicon that was cut short would quietly turn its last words into others."""
    manifest = optional_manifest(path)
    if not {ARPA, _LEXICON} <= {*manifest.get("files", ())}:
        return
    if not is_unchanged(path, manifest, _LEXICON):
        spelt = {word.casefold() for word in lexicon}
        if lost := [word for word in load_lm(path).words if word.casefold() not in spelt]:
            cause = f"it has changed, and lacks words of the language model: {format_list(lost)}"
            cure = "Copy the directory again. To recognise fewer words, give a file as --lexicon."
            raise InputError(path / _LEXICON, cause, cure)
