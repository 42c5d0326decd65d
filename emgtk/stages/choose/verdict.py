"""The verdict on a model in plain words, and the next thing to do."""

from typing import NamedTuple

from emgtk.stages.choose.controls import MODEL, REST, Controls
from emgtk.stages.choose.findings import Evaluation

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


def unfair_test(evaluation: Evaluation, controls: Controls) -> Verdict | None:
    """The verdict where a figure looks good, but the rest alone gives about the same."""
    if not (evaluation.proven or evaluation.promising) or not (
        rival := controls.rival(evaluation.tally)
    ):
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


def judge(evaluation: Evaluation, new_sentences: Evaluation | None, controls: Controls) -> Verdict:
    """`new_sentences` is the second figure, where the first is for known sentences."""
    evaluations = [evaluation] if new_sentences is None else [new_sentences, evaluation]
    finding = " ".join(map(_finding, evaluations))
    finding, lead = finding[0].lower() + finding[1:], evaluations[0]
    if not (usable := any(one.proven or one.phrases_are_proven for one in evaluations)):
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
    elif evaluation.other_sessions:
        advice = "Use the model on new recordings."
    else:
        advice = (
            "Use the model with the electrodes as they are. To see how it does on another day, "
            "record one and add it to the table as a new session."
        )
    return Verdict(finding, advice, usable)


def _finding(evaluation: Evaluation) -> str:
    if not evaluation.phrase_scores:
        return _against_chance(evaluation, "the model")
    finding = _against_chance(evaluation, "free text")
    return f"{finding} As phrases, {evaluation.describe_phrases()}."


def _against_chance(evaluation: Evaluation, subject: str) -> str:
    subject = f"On {evaluation.kind}, {subject}" if evaluation.kind else subject.capitalize()
    if evaluation.sentences:
        result = f"It has {evaluation.errors:.0f}% word errors, against {evaluation.guessing:.0f}%"
    else:
        right, guessed = 100 - evaluation.errors, 100 - evaluation.guessing
        result = f"It gets {right:.0f}% of the held-out takes right, against {guessed:.0f}%"
    result += " for always giving the same answer."
    if evaluation.proven and evaluation.errors <= _GOOD_ERRORS:
        return f"{subject} works. {result}"
    if evaluation.proven:
        return f"{subject} beats chance, but is often wrong. {result}"
    if evaluation.promising:
        return f"{subject} has too small a test to be told from chance. {result}"
    return f"{subject} is no better than chance. {result}" + (
        " Luck can explain that." * (evaluation.errors < evaluation.guessing)
    )
