title: Internal speech on the AlterEgo recordings
headline: [best/unseen-none/wer, cnn-ctc/unseen-none/wer, dual/unseen-none/wer, best/digits/wer]
method: |
  One speaker's 24 sentences of five words, from a vocabulary of 20, ten takes each; and 390
  isolated digits. **These recordings are of the thesis's kind, but are not the sets in its
  tables**, so a published figure is a point of reference and no like-for-like comparison. Its
  sentence systems learned from 150 different sentences, and these from 20, whose words they also hear
  in shuffled order. The networks are smaller than the thesis's. README.md describes the systems.
legend:
  "*/unseen-none/*": "`unseen-none`: six folds, each holding out four sentences, with no language model."
  "*/unseen-none-folds1to3/*": >-
    `unseen-none-folds1to3`: the folds whose errors chose no setting. Folds 4 to 6 served as
    development data, so the total may be a little too good.
  "*/unseen-lm/*": "`unseen-lm`: with n-grams of each fold's training sentences."
  "*/unseen-lm-prompts/*": "`unseen-lm-prompts` counts them over the whole set, as the thesis does."
  "*/seen-none/*": >-
    `seen-none`: **the easy case**, the last three takes of sentences that were trained on. Each
    file holds one sentence, so drift alone can give it away.
  "*/digits/*": "`digits`: the last 30% of each file."
  "*/digits-control/*": >-
    `digits-control` trains and tests the same system on only the 0.4 s before each trigger.
    Guessing errs 90% of the time; as far as the control does better, drift flatters `digits`.
  cnn-wide/*/*: >-
    `cnn-wide` is `cnn` with the power from 10 to 120 Hz too, and `hmm-slow` is `best` with
    nothing above 8 Hz. They show what the thesis's band costs.
  unknown-words/*/*: "`unknown-words` counts the test words that their fold's training never shows."
source: >-
  table 5.1 of Wadkins, "A Continuous Silent Speech Recognition System for AlterEgo" (MIT, 2019),
  on its own sets of 200 sentences and of digits. Its error is `wer-mean`, which equals `wer` here
  because every sentence has five words.
published:
  - {system: best, condition: unseen-none, metric: wer, value: 14.8}
  - {system: best, condition: digits, metric: wer, value: 3.9}
  - {system: cnn, condition: digits, metric: wer, value: 3.9}
  - {system: dual, condition: unseen-none, metric: wer, value: 26.2}
  - {system: cnn-ctc, condition: unseen-none, metric: wer, value: 14.8}
  - {system: cnn-ctc, condition: unseen-none, metric: wer-mean, value: 14.8}
  - {system: cnn-ctc, condition: unseen-none, metric: words-per-minute, value: 102.4}
  - {system: cnn-ctc-lm, condition: unseen-lm-prompts, metric: wer, value: 10.7}
  - {system: cnn-ctc-lm, condition: unseen-lm-prompts, metric: wer-mean, value: 10.7}
  - {system: cnn-ctc-lm, condition: unseen-lm-prompts, metric: bits-per-minute, value: 345.8}
confusions: [best/unseen-none/wer, dual/unseen-none/wer, cnn-ctc/unseen-none/wer, best/digits, cnn/digits]
tolerances:
  best/*/wer*: {sqrt_errors: 1}
  best/*/bits-per-minute: {total: 4, detail: 4}
  unknown-words/*/wer: {total: 0, detail: 0}
  wer*: {sqrt_errors: 3, total: 10, detail: 18}
  words-per-minute: {total: 0.01, detail: 0.01}
  bits-per-minute: {total: 15, detail: 15}
