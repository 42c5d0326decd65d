title: Own recordings
headline: [own/new-sentences/*, own/*/*, chance/*/*, voice/*/mcd]
legend:
  own/*/*: >-
    `own` is the estimate: a front end and a model were chosen within the training takes, and tested
    on takes that had no part in that.
  "*/split/*": "`split` tests the table's test split, or else its dev split."
  "*/sessions/*": "`sessions` tests the latest recording sessions, which the tested model lacks."
  "*/latest/*": >-
    `latest` tests the last fifth of each command's takes, or of the sentences. It holds for this
    placing of the electrodes only.
  "*/*-fold/*": "`N-fold` tests each of N folds in turn, on a model of the others."
  "*/new-sentences/*": "`new-sentences` tests only sentences that the tested model never learned."
  "*/*/accuracy": "`accuracy` counts takes that are wholly right."
  "*/*-phrases/*": >-
    `-phrases` holds the model to a list of all the transcripts, and counts a rejected take as wrong.
    For `false-accepts`, the list lacks the held-out sentences.
  chance/*/*: "`chance` always gives the same answer, the best one for the held-out takes."
  candidate-*/*/*: >-
    The `candidate-` rows show each front end and model that was tried, on the same held-out takes.
    Picking the best of those rows would flatter it.
  control-*/*/*: >-
    The `control-` rows see only the rest before each take, and should be near chance. Where they do
    about as well as the model, there is no `own` row.
  voice/*/*: "`voice` is the speech made from held-out takes."
  voice-mean/*/*: "`voice-mean` ignores the EMG. A useful voice has a clearly lower `mcd`."
