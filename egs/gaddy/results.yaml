title: Silent speech in the layout of Gaddy's corpus
method: |
  A linear model of triphones finds the phones of the silent and audible training takes from their
  transcripts. A network learns from those, and `best` adds the two together. The language model is
  the general English trigram mixed with one of the training sentences, and its weight comes from
  the dev split.
  The silent takes of the test split are scored, without punctuation.
tolerances:
  wer: {sqrt_errors: 2, total: 12, detail: 20}
  cer: {sqrt_errors: 3, total: 8, detail: 14}
