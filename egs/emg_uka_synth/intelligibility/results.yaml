title: Intelligibility of speech from EMG, and its likeness to the speaker
method: |
  `wer` is Whisper's word errors on the test takes; insertions can take it above 100. `wer-real` is
  that for the microphone's audio, and `wer-vocoded` for that audio after the vocoder of direct
  synthesis. No listening test was made.

  `dnn`, `best` and `best-causal` are direct synthesis. `voice` is steered by recognised text: it
  says what `recogniser` heard in the EMG, under the language model `fair`, or with `-open` as free
  text. The rows of `recogniser` count that text's own errors. `voice-text` says the true text, with
  no EMG and no true timing; with `-5min`, its voice learned from five minutes of audio. Neither the
  voice nor the recogniser learned from a test sentence.

  `similarity` is the likeness to the session's held-out audio, and higher is better. It is also
  given for espeak-ng's `en-us`, for Piper's `en_US-john-medium`, and as `real-SESSION` for other
  sessions' recordings of the same sentences.
tolerances:
  wer: {sqrt_errors: 3, total: 25, detail: 25}
  wer-real: {sqrt_errors: 1}
  wer-vocoded: {sqrt_errors: 3}
  en-us/*/similarity: {total: 0.7, detail: 3}
  similarity: {total: 3, detail: 3}
