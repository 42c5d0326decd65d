"""A pretrained language model as a search asks it: word by word, after some context."""

import functools
import logging
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from emgtk.errors import InputError
from emgtk.language.lexicon import is_non_speech
from emgtk.language.pretrained import DEFAULT_LLM, ENDINGS, Tokens, quick_model

log = logging.getLogger(__name__)

# Without these the model expects a web page: headings, lists, and long sentences with commas.
_EXAMPLES = (
    "I am not sure that we can get there by Monday.",
    "The city has promised to repair the bridge next year.",
    "Could you open the window a little?",
    "She told reporters that nothing had been decided.",
    "That is what most people want to know.",
    "Prices in Europe are rising more slowly now.",
)
# Every token of context is attended to in every pass, so more would slow the search.
_CONTEXT_TOKENS, _RECENT_TOKENS = 700, 200
_FORMS = 3  # lower case, with a capital, and in capitals
# The guess at the log probability of each later token of a word, until the model has read it.
# A word's usual letter case has the fewest tokens, so those of a longer spelling are unlikely.
_UNREAD_TOKEN, _SURPLUS_TOKEN = -2.0, -8.0
# The log probability of a noise such as <unk>, which the model does not read.
_NOISE = -8.0


class Llm:
    """It reads a few plain sentences, the user's `context`, and the sentences it is told of.

    The model is loaded at first use, so that copying a model dir does not need it.
    """

    def __init__(self, name: str, context: str = "") -> None:
        self.name, self.context = name, context
        self._recent: list[list[int]] = []
        self._read: list[int] = []  # the tokens that the tree begins with
        self._first_scores = np.zeros(0)  # of every token after those

    def __reduce__(self) -> tuple[Any, ...]:
        return Llm, (self.name, self.context)

    def load(self) -> None:
        """Raises InputError if the model cannot be had or used."""
        if self._read:
            return
        self.model = model = quick_model(self.name)
        if not model.reads_trees:
            cause = "it is not a transformer whose hypotheses can share a key-value cache"
            raise InputError(model.where, cause, f"Name another, such as {DEFAULT_LLM}.")
        self.tree, self.forms = model.new_tree(), functools.cache(self._forms)
        # Half of what the model can read is left for the utterance.
        room, most = model.most_tokens // 8, min(_CONTEXT_TOKENS, model.most_tokens // 4)
        if len(written := self._lines(self.context.splitlines())) > most:
            message = "the LLM reads only the last %.2g%% of the context; 'emgtk lm add' takes all"
            log.info(message, 100 * most / len(written))
        self._opening = [model.start, *self._lines(_EXAMPLES)[-room:], *written[-most:]]
        self._recent_room = min(_RECENT_TOKENS, room)
        self._read_context()

    @property
    def is_loaded(self) -> bool:
        return bool(self._read)

    def remember(self, text: str) -> None:
        """Later utterances follow this one."""
        words = " ".join(word for word in text.split() if not is_non_speech(word))
        if self.is_loaded and (written := self.model.sentence(words)):
            self._recent.append(self._lines([written + "." * written[-1].isalnum()]))
            # Forgetting means reading the rest again, so half goes at once.
            if sum(map(len, self._recent)) > self._recent_room:
                while sum(map(len, self._recent)) > self._recent_room // 2:
                    del self._recent[0]

    def forget(self) -> None:
        self._recent = []

    def sentences(self, words: Sequence[str]) -> "SentenceTree":
        """For one utterance over these words. It ends the use of the one before."""
        self.load()
        self._read_context()
        return SentenceTree(self, words, self._first_scores)

    def _read_context(self) -> None:
        """Leave in the tree only the context, of which just the changed end is read anew."""
        wanted = [*self._opening, *(token for line in self._recent for token in line)]
        kept = len(wanted)
        if wanted != self._read:
            same = [old == new for old, new in zip(self._read, wanted[:-1], strict=False)]
            kept = [*same, False].index(False)
        self.tree.truncate(kept)
        if kept < len(wanted):
            parents = range(kept - 1, len(wanted) - 1)
            self._first_scores = self.tree.add(parents, wanted[kept:], last=1)[0].numpy()
        self._read = wanted

    def _lines(self, lines: Iterable[str]) -> list[int]:
        """After a line in capitals, the model would expect more capitals."""
        filled = filter(None, map(str.strip, lines))
        written = (self.model.sentence(line) if line.isupper() else line for line in filled)
        return self.model.encode("".join(line + "\n" for line in written))

    def _forms(self, word: str) -> tuple[list[Tokens], list[Tokens]]:
        """The tokens of each way to write it: at the start of a sentence, and later."""
        if is_non_speech(word):
            return [()], [()]
        text = word.replace("_", " ").strip() or word
        spellings = [text]
        if text.isupper() or text.islower():
            spellings = [text.lower(), text.capitalize()]
            if len(self.model.encode(" " + text.upper())) == 1:
                spellings.append(text.upper())
        if re.fullmatch(r"i('\w+)?", text.lower()):
            spellings = [text.capitalize()]
        opening = [form[:1].upper() + form[1:] for form in spellings]
        later = [" " + form for form in spellings]
        # A tokenizer may have no token at all for another script, which is then a noise too.
        first, other = (
            [tuple(self.model.encode(form)) for form in dict.fromkeys(forms)]
            for forms in (opening, later)
        )
        return first, other


class SentenceTree:
    """The beginnings of sentences that the model has read. History 0 is the empty one.

    A word is read in the letter case that is likeliest where it stands.
    """

    def __init__(self, llm: Llm, words: Sequence[str], first_scores: np.ndarray) -> None:
        self._tree, self._forms = llm.tree, [llm.forms(word) for word in words]
        self._root = len(self._tree) - 1
        self._room = llm.model.most_tokens - len(self._tree)
        endings = sorted({llm.model.encode("a" + mark)[-1] for mark in ENDINGS})
        used = {token for word in self._forms for forms in word for form in forms for token in form}
        # Only the scores of these tokens are kept, and then that of a noise.
        self._tokens = np.array(sorted(used.union(endings)))
        self._column = {token: column for column, token in enumerate(self._tokens.tolist())}
        self._endings = [self._column[token] for token in endings]
        # (First, later) × words × forms.
        self._first_columns = np.zeros((2, len(words), _FORMS), np.int64)
        self._unread = np.full((2, len(words), _FORMS), -np.inf)
        for word, places in enumerate(self._forms):
            for place, forms in enumerate(places):
                fewest = min(map(len, forms))
                guess = _UNREAD_TOKEN * max(fewest - 1, 0)
                for number, form in enumerate(forms):
                    self._first_columns[place, word, number] = self._column[form[0]] if form else -1
                    surplus = _SURPLUS_TOKEN * (len(form) - fewest)
                    self._unread[place, word, number] = guess + surplus
        # A history is a node of the token tree, counted from the root.
        self._scores, self._lengths = [self._kept(first_scores)], [0]
        self._children: dict[tuple[int, int], int] = {}

    def estimate(self, history: int, words: np.ndarray) -> np.ndarray:
        """The log probability of each word next. It is exact for words of one token."""
        return self._by_form(history, words).max(axis=-1)

    def end(self, history: int) -> float:
        """The log probability that the sentence ends here."""
        return float(np.logaddexp.reduce(self._scores[history][self._endings]))

    def extend(
        self, histories: Sequence[int], words: Sequence[int]
    ) -> tuple[list[int], list[float]]:
        """For each pair, the history with that word and its log probability. All in one pass."""
        parents: list[int] = []
        tokens: list[int] = []
        extended, routes = [], []
        for history, word in zip(histories, words, strict=True):
            form = self._forms[word][history > 0][self._by_form(history, word).argmax()]
            # Where the model can read no further, it goes on as in a new sentence.
            node = history if self._lengths[history] + len(form) <= self._room else 0
            route = [] if form else [(node, -1)]
            for token in form[: self._room]:
                route.append((node, self._column[token]))
                if (node, token) not in self._children:
                    self._children[node, token] = len(self._lengths)
                    self._lengths.append(self._lengths[node] + 1)
                    parents.append(self._root + node)
                    tokens.append(token)
                node = self._children[node, token]
            extended.append(node)
            routes.append(route)
        if tokens:
            self._scores += map(self._kept, self._tree.add(parents, tokens).numpy())
        scores = [sum(float(self._scores[node][at]) for node, at in route) for route in routes]
        return extended, scores

    def _kept(self, scores: np.ndarray) -> np.ndarray:
        return np.append(scores[self._tokens], _NOISE)

    def _by_form(self, history: int, words: np.ndarray | int) -> np.ndarray:
        place = int(history > 0)
        return self._scores[history][self._first_columns[place, words]] + self._unread[place, words]
