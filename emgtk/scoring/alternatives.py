"""How often the right word is among those that a front end could offer in its place."""

from emgtk.archive.alternatives import ALTERNATIVES, read_alternatives
from emgtk.errors import InputError
from emgtk.scoring.errors import line_up
from emgtk.scoring.scores import Scores, Summary

OFFERED = 5  # the recognised word, and the first of its alternatives


def right_in_five_rate(scores: Scores) -> Summary:
    """In percent of the reference's words. Where a word was left out, nothing is offered."""
    settings, hypotheses = scores.settings, scores.hypotheses
    if settings.unit != "word" or settings.top > 1:
        cause = "they are judged for the words of the best hypothesis"
        raise InputError("alternatives", cause, "Set unit=word and top=1.")
    if not (hypotheses.folder and (path := hypotheses.folder / ALTERNATIVES).is_file()):
        cure = "Give a folder that 'emgtk decode --llm' wrote."
        raise InputError(hypotheses.path, f"there is no {ALTERNATIVES} beside it", cure)
    listed, tallies = read_alternatives(path), {}
    for key in scores.counts:
        said, heard = scores.texts(key)
        choices = listed.get(key, [])
        if [words[0] for words in choices] != heard.split():
            cause = f"its words for {key} are not those in text"
            raise InputError(path, cause, "Decode again, with --force.")
        offers = (
            settings.tokens(" ".join(words[:OFFERED]))
            for words in choices
            for _ in settings.tokens(words[0])
        )
        pairs = line_up(settings.tokens(said), settings.tokens(heard))
        hits = sum(word in next(offers) for word, found in pairs if found is not None)
        tallies[key] = (hits, len(settings.tokens(said)))
    sample = scores.sampling.sample(tallies)
    rate = 100 * sample.ratio if sample.totals.sum() else None
    return {"rate": rate, "interval": sample.rate_interval(), **sample.basis}
