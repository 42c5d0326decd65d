"""The commands that lead from a data dir to hypotheses, and out to Kaldi."""

from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import (
    Alignments,
    Config,
    Context,
    Feats,
    Force,
    Input,
    Lexicon,
    Llm,
    Lm,
    MaxDistance,
    Model,
    Nj,
    Out,
    Overrides,
    Phrases,
    Reject,
    TrainOn,
    Where,
    calls,
)


@calls("feats:feats")
def feats(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A data dir, or features to add steps to.")
    ],
    out: Out,
    config: Config = "td10",
    settings: Overrides = None,
    where: Where = None,
    train_on: TrainOn = "train",
    audio: Annotated[
        bool, typer.Option("--audio", help="Run the steps on the takes' audio, not on their EMG.")
    ] = False,
    pictures: Annotated[
        bool, typer.Option("--pictures", help="Draw what each step does, in OUT/pictures.")
    ] = False,
    nj: Nj = 1,
    force: Force = False,
) -> None:
    """Compute features with a chain of steps.

    The presets include td0, td10, uka (TD10 of channels 1-4 and 6), ctd15 (causal), and with
    --audio, vocoder (the targets of synthesis). A setting is named by its step.
    Steps that learn do so from the training split only.

    \b
    Example:
      emgtk feats --config td10 --set steps.td0.frame_ms=32 work/data work/feats
    """


@calls("align:align")
def align(
    feats: Feats,
    out: Out,
    model: Annotated[
        Path | None, typer.Option("--model", metavar="MODEL", help="Force-align with this model.")
    ] = None,
    lexicon: Annotated[
        Path | None,
        typer.Option(
            "--lexicon",
            metavar="FILE",
            help="The words' phones. [default: that of FEATS, or else the model's, or CMUdict]",
        ),
    ] = None,
    labels: Annotated[
        Path | None,
        typer.Option(
            "--labels",
            metavar="PATH",
            help="Import these phones: other alignments, a CTM file, or a folder of TextGrids.",
        ),
    ] = None,
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    nj: Nj = 1,
    force: Force = False,
) -> None:
    """Align frames with the phones of their transcripts.

    Without --model, it imports the corpus's labels (unless labels=false), and starts flat where
    there are none. With it, it chooses among pronunciations and pauses. OUT holds phones.ctm and
    words.ctm, and with textgrid=true a Praat TextGrid for each utterance.

    \b
    Examples:
      emgtk align --model work/model --set textgrid=true work/feats work/ali
      emgtk align --labels work/audio-ali --set delay_ms=50 work/feats work/ali
    """


@calls("lda:lda")
def lda(
    feats: Feats,
    ali: Alignments,
    out: Out,
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    train_on: TrainOn = "train",
    nj: Nj = 1,
    force: Force = False,
) -> None:
    """Reduce features by linear discriminant analysis.

    It learns from the training split, and projects every selected utterance. The settings are
    dim, pca_dim and shrinkage; the presets are sd and si.

    \b
    Example:
      emgtk lda --set dim=12 --where session=002-001 work/feats work/ali work/lda
    """


def train(
    feats: Feats,
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="[ALI] OUT",
            help="The alignments (for regression or synthesis, the targets) where they are "
            "needed, and the directory to write.",
        ),
    ],
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    train_on: TrainOn = "train",
    init: Annotated[
        Path | None, typer.Option("--init", metavar="MODEL", help="A network to start from.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option("--data", metavar="DATA", help="The data dir, for augmenting raw signal."),
    ] = None,
    device: Annotated[
        str,
        typer.Option("--device", metavar="NAME", help="For a network: cpu, cuda, cuda:N or mps."),
    ] = "cpu",
    nj: Nj = 1,
    force: Force = False,
) -> None:
    """Train a recogniser, a model for synthesis, or a voice.

    A preset, or the setting `kind`, names the model, which is a GMM by default. OUT holds all
    that 'emgtk transcribe' needs. A network's training resumes if it was interrupted, and can be
    shared among processes by torchrun. --nj is for the GMMs.

    \b
    For                 Presets                            Needs ALI
    sentences           triphone-flat                      no
                        triphone-linear, triphone-network  yes
    a few dozen words   commands, word-hmm                 no
    baselines           gmm-phone, gmm-bdpf, hybrid        yes
                        ctc, lda, logistic, svm, forest    no
    direct synthesis    synth-causal, synth-best           the audio's features
    a voice             voice                              no; FEATS is a data dir

    \b
    Examples:
      emgtk train --config gmm-bdpf --set leaves=80 work/lda work/ali work/model
      emgtk train --config ctc --set epochs=60 work/feats work/model
      emgtk train --config voice work/data work/my-voice
    """
    from emgtk.stages.train import train

    train(
        feats,
        *paths,
        config=config,
        settings=settings,
        where=where,
        train_on=train_on,
        init=init,
        data=data,
        device=device,
        nj=nj,
        force=force,
    )


@calls("decode:decode")
def decode(
    model: Model,
    data: Input,
    out: Out,
    lm: Lm = None,
    lexicon: Lexicon = None,
    phrases: Phrases = None,
    max_distance: MaxDistance = None,
    llm: Llm = None,
    context: Context = None,
    reject: Reject = None,
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    nj: Nj = 1,
    force: Force = False,
) -> None:
    """Recognise the utterances of an archive.

    OUT holds text, words.ctm (times and confidences), nbest.txt and nbest_parts.txt (the model's
    and the LM's scores). Settings such as lm_weight, word_penalty, max_active and nbest start from
    the model's own. --llm adds alternatives.txt. For lattices, see 'emgtk export'.

    \b
    Example:
      emgtk decode --lm work/lm --set nbest=10 --where split=test work/model work/feats work/hyp
    """


@calls("export:export")
def export(
    data: Annotated[Path, typer.Argument(metavar="IN", help="A data dir, features or alignments.")],
    out: Out,
    model: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="Give the features as this model sees them."),
    ] = None,
    posteriors: Annotated[
        bool, typer.Option("--posteriors", help="Also write the model's posteriors.")
    ] = False,
    lattices: Annotated[
        bool, typer.Option("--lattices", help="Also write word lattices, with decode's settings.")
    ] = False,
    lm: Lm = None,
    lexicon: Lexicon = None,
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    nj: Nj = 1,
    force: Force = False,
) -> None:
    """Write a Kaldi data dir, with posteriors and lattices if asked.

    feats.scp lists the features with all their columns, or a data dir's samples. Its paths are
    absolute, so Kaldi opens it from any folder. See docs/how-to/kaldi.md.

    \b
    Examples:
      emgtk export --where split=train work/feats data/train
      emgtk export --model work/model --lattices --where split=test work/data exp/test
    """
