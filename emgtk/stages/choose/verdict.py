"""The verdict on a model in plain words, and the next thing to do."""

from typing import NamedTuple

from emgtk.stages.choose.controls import MODEL, REST, Controls
from emgtk.stages.choose.findings import Figure

# Below this percentage of errors, a model is called good.
_GOOD_ERRORS = 20
_FAIR_TEST = (
    "Record a fair test: all prompts in mixed order, as 'emgtk record' gives them, and best on "
    "another day. Add the takes to the table as a new session, and run this again."
)
_CUT_EARLIER = (
    "Check that each take starts before its speech does, and cut earlier if it does not. "
    f"If it does: {_FAIR_TEST[0].lower()}{_FAIR_TEST[1:]}"
)
_CHECK_SIGNAL = (
    "Check that the transcripts belong to the files, and that a take shows speech "
    "('emgtk info FILE'). If it does not, move the electrodes or mouth the words more strongly, "
    "and record again."
)


class Verdict(NamedTuple):
    finding: str
    advice: str
    usable: bool

    def lines(self) -> list[str]:
        return [f"Verdict: {self.finding}", f"Next: {self.advice}"]


def unfair_test(figure: Figure, controls: Controls) -> Verdict | None:
    """The verdict where a figure looks good, but the rest alone gives about the same."""
    if not (figure.proven or figure.promising) or not (rival := controls.rival(figure.tally)):
        return None
    who = "The model" if rival == MODEL else "A classifier"
    finding = (
        f"this test is not fair, so no figure is given. {who} does about as well when it hears "
        f"only {controls.source}, so it may be recognising something other than speech."
    )
    if not controls.in_blocks:
        return Verdict(finding, _CUT_EARLIER, False)
    finding += " The takes of each prompt lie in blocks, so drift can give the prompt away."
    return Verdict(finding, _FAIR_TEST, False)


def judge(figure: Figure, new_sentences: Figure | None, controls: Controls) -> Verdict:
    """`new_sentences` is the second figure, where the first is for known sentences."""
    figures = [figure] if new_sentences is None else [new_sentences, figure]
    finding = " ".join(map(_finding, figures))
    finding, lead = finding[0].lower() + finding[1:], figures[0]
    if not (usable := any(one.proven or one.phrases_are_proven for one in figures)):
        more = "Record more takes in mixed order, ten or more of each prompt, and run this again."
        if lead.sentences:
            more = "Record more sentences, or test all of them with --folds 5."
        if lead.phrase_scores:
            more = "Record a hundred sentences or more."
            return Verdict(finding, f"{more} If you have: {_CHECK_SIGNAL}", usable)
        return Verdict(finding, more if lead.promising else _CHECK_SIGNAL, usable)
    telling = [name for name, tally in controls.tallies.items() if tally.beats_majority]
    if controls.in_blocks and {REST, MODEL} & set(telling):
        finding += (
            " Part of that may be drift: the takes of each prompt lie in blocks, and "
            f"{controls.source} tells something about the prompt."
        )
        return Verdict(finding, _FAIR_TEST, usable)
    if not lead.proven or lead.errors > _GOOD_ERRORS:
        advice = "Record more takes, and replace the most confused words by longer ones."
        if lead.sentences:
            advice = "Record more sentences, and different ones in each session."
        if lead.phrases_are_proven:
            advice = f"Hold the model to a list with --phrases. For free text: {advice.lower()}"
    elif figure.other_sessions:
        advice = "Use the model on new recordings."
    else:
        advice = (
            "Use the model with the electrodes as they are. To see how it does on another day, "
            "record one and add it to the table as a new session."
        )
    return Verdict(finding, advice, usable)


def _finding(figure: Figure) -> str:
    if not figure.phrase_scores:
        return _against_chance(figure, "the model")
    finding = _against_chance(figure, "free text")
    return f"{finding} As phrases, {figure.describe_phrases()}."


def _against_chance(figure: Figure, subject: str) -> str:
    subject = f"On {figure.kind}, {subject}" if figure.kind else subject.capitalize()
    if figure.sentences:
        result = f"It has {figure.errors:.0f}% word errors, against {figure.guessing:.0f}%"
    else:
        right, guessed = 100 - figure.errors, 100 - figure.guessing
        result = f"It gets {right:.0f}% of the held-out takes right, against {guessed:.0f}%"
    result += " for always giving the same answer."
    if figure.proven and figure.errors <= _GOOD_ERRORS:
        return f"{subject} works. {result}"
    if figure.proven:
        return f"{subject} beats chance, but is often wrong. {result}"
    if figure.promising:
        return f"{subject} has too small a test to be told from chance. {result}"
    return f"{subject} is no better than chance. {result}" + (
        " Luck can explain that." * (figure.errors < figure.guessing)
    )
