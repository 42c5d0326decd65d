title: Live recognition of AlterEgo's digits
headline: [offline/digits/accuracy, stream-*/digits/accuracy]
method: >-
  `egs/own` trains and calibrates on the first 70% of the takes in each of the ten digit recordings
  (one speaker, 8 channels at 250 Hz). The remainder of each recording is replayed as it is, lost
  packets included, with all settings at their defaults. Thresholds come from the training takes
  alone. The design used the first 70% too, with two exceptions: the winning candidate is offered
  because these figures fell without it, and the rule that a loss of over 2 s is a break was settled
  with the replays in view. The figures may therefore be a little too good. Each recording holds one
  digit, so drift flatters every accuracy here; what counts is the difference between the rows.
legend:
  "offline/*/*": >-
    `offline`: the held-out takes, cut by the trigger and decoded one by one.
  "stream-*/*/*": >-
    `stream-trigger`, `stream-signal`: utterances marked by the trigger, or found with the trigger
    ignored.
  "*/*/found": >-
    `found`: takes whose press holds the middle of an accepted utterance.
  "*/*/accuracy": >-
    `accuracy`: takes with exactly one accepted utterance, and the right text.
  "*/*/extra-count": >-
    `extra-count`: other accepted utterances. The speaker sometimes says a digit without pressing,
    and those count too.
  "*/*/false-alarm-count": >-
    `false-alarm-count`: accepted utterances in the recording of silence (62 s of signal), which has
    20 presses and enters no training.
  "*/*/false-alarms-per-hour": >-
    `false-alarms-per-hour`: those two counts, over the hours replayed. One alarm is 58 an hour in
    the silence, so these rates are rough.
  "*/*/latency-*": >-
    `latency-cpu-ms`, `latency-wall-ms`: the 95th percentile of the time from handing over the 20 ms
    of signal that decide an endpoint to the final text, as the process's CPU time and by the clock.
    Other work shared the cores, which lengthens the second.
  "*/*/load": >-
    `load`: CPU time over wall time, in percent, while one recording is replayed in real time with
    partial text. Loading the model is left out.
  "*/*/memory-*": >-
    `memory-mib`, `memory-growth-mib`: the most resident memory from minute 5 to minute 60 of the
    replays, joined and repeated; and how much higher it is in the last tenth of that time than in
    the first.
tolerances:
  # A run with --quick has another model, and is checked against the same sessions' rows.
  accuracy: {sqrt_errors: 4, total: 2, detail: 7}
  stream-signal/*/found: {total: 2, detail: 2}
  found: {total: 0.5, detail: 1}
  stream-signal/*/extra-count: {total: 0, detail: 4}
  "*-count": {total: 0, detail: 1}
  false-alarms-per-hour: {total: 0.5, detail: 60}
  # Times and memory depend on the machine, so these are budgets.
  latency-cpu-ms: {total: 60, detail: 60}
  latency-wall-ms: {total: 200, detail: 200}
  load: {total: 12, detail: 12}
  memory-mib: {total: 100, detail: 100}
  # Resident memory wanders by a few MiB while the heap is flat. Keeping the signal would add 23.
  memory-growth-mib: {total: 10, detail: 10}
