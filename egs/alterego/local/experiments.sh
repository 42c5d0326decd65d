# shellcheck shell=bash
# The optional stages. They build on the folds of the main run, and nothing is chosen by them.

check_experiments() {
  [[ -n $experiments ]] || return 0
  ! $quick || die "--quick leaves out what the experiments need. Use --only-folds 1 instead."
  ! $paper || die "the experiments vary the recipe's own networks. Leave out --paper."
}

stage 9 words "Optional: the CNN on words cut from the sentences (table 5.1)"
words() {
  includes "$experiments" words || return 0
  # The test takes are aligned with their true transcripts too, so their words' times are given.
  while read_row fold; do
    dir=$work/folds/$fold
    emgtk align --model "$dir/models/hmm" "$dir/covariances" "$dir/ali-all"
    "$EMGTK_PYTHON" "$recipe/local/cut_words.py" "$dir/data" "$dir/ali-all" "$dir/words/data"
  done <"$work/folds/folds.tsv"
  while read_row fold; do
    job "$fold"
    dir=$work/folds/$fold/words
    emgtk feats --config "$recipe/conf/digit-slow-waves.yaml" "$dir/data" "$dir/signal"
    emgtk train --config "$recipe/conf/cnn.yaml" --set network.0.window=112 --set network.0.shift=112 \
      --set epochs=30 --train-on train,dev "$dir/signal" "$dir/cnn"
    emgtk decode --where split=test "$dir/cnn" "$dir/signal" "$dir/hyp"
    emgtk subset --where split=test "$dir/data" "$dir/reference"
  done <"$work/folds/folds.tsv"
}

stage 10 single "Optional: one classifier with a class for rest (2.3.1)"
single() {
  includes "$experiments" single || return 0
  while read_row fold; do
    job "$fold"
    dir=$work/folds/$fold
    train_and_test "$dir" single "$recipe/conf/dual.yaml" --set activation=null "$dir/signal" "$dir/ali"
  done <"$work/folds/folds.tsv"
}

stage 11 units "Optional: CTC with phones and syllables (3.2.4)"
units() {
  includes "$experiments" units || return 0
  for unit in phones syllables; do
    # Twice as many frames and windows, since a sentence has up to 23 phones.
    while read_row fold; do
      dir=$work/folds/$fold
      emgtk feats --config "$recipe/conf/slow-waves.yaml" --set steps.bands.shift_ms=16 "$dir/data" "$dir/$unit"
      cp "$recipe/conf/$unit.txt" "$dir/$unit/lexicon.txt"
    done <"$work/folds/folds.tsv"
  done
  while read_row fold; do
    job "$fold"
    dir=$work/folds/$fold
    for unit in phones syllables; do
      train_and_test "$dir" "cnn-ctc-$unit" "$recipe/conf/cnn-ctc.yaml" \
        --set units=phones --set network.0.window=96 --set batch_frames=4800 "$dir/$unit" "$dir/ali"
    done
  done <"$work/folds/folds.tsv"
}

stage 12 departures "Optional: undo one departure from the thesis at a time"
departures() {
  includes "$experiments" departures || return 0
  ctc=$recipe/conf/cnn-ctc.yaml
  while read_row fold; do
    job "$fold"
    dir=$work/folds/$fold
    train_and_test "$dir" cnn-ctc-unshuffled "$ctc" --set augment.shuffle=0 "$dir/signal"
    train_and_test "$dir" cnn-ctc-1s "$ctc" --set network.0.window=32 "$dir/signal" "$dir/ali"
    train_and_test "$dir" cnn-ctc-adam "$ctc" --set optimizer=adam --set l2=0 --set learning_rate=0.003 \
      "$dir/signal" "$dir/ali"
    emgtk feats --set 'steps=[{step: bands, shift_ms: 32, slow: [0.5, 8], edges: []}]' "$dir/data" "$dir/correlated"
    train_and_test "$dir" cnn-ctc-correlated "$ctc" "$dir/correlated" "$dir/ali"
  done <"$work/folds/folds.tsv"
  job digits
  dir=$work/digits
  emgtk feats --config alterego "$dir/data" "$dir/thesis"
  train_and_test "$dir" cnn-paper cnn "$dir/thesis"
  emgtk feats --set 'steps=[{step: waveform, shift_ms: 16, samples: 1}, {step: decorrelate, floor: 0.003}]' \
    "$dir/thesis" "$dir/thesis-thinned"
  train_and_test "$dir" cnn-thesis-filters "$recipe/conf/cnn.yaml" "$dir/thesis-thinned"
}

score_experiments() {
  folds=$(values held_out "$work/folds/folds.tsv")
  systems="dual cnn-ctc" scores=$work/experiments/scores
  job experiments
  if includes "$experiments" single; then systems+=" single"; fi
  if includes "$experiments" units; then systems+=" cnn-ctc-phones cnn-ctc-syllables"; fi
  if includes "$experiments" departures; then
    systems+=" cnn-ctc-unshuffled cnn-ctc-1s cnn-ctc-adam cnn-ctc-correlated"
    for system in cnn cnn-paper cnn-thesis-filters; do
      emgtk score --where split=test "$work/digits/data" "$work/digits/hyp/$system" "$scores/$system/digits"
    done
  fi
  for system in $systems; do score_folds "fold=${folds// /,}" "$system" "$scores/$system/unseen-none"; done
  if includes "$experiments" words; then
    for name in reference hyp; do combine_folds "$work/folds" fold "words/$name" "$work/words/$name"; done
    emgtk score --config accuracy "$work/words/reference" "$work/words/hyp" "$scores/cnn/unseen-words"
  fi
  run_jobs
  emgtk results "$work/experiments" --recipe "$recipe/experiments"
}
