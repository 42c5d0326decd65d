#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "Continuous recognition of internal speech (Wadkins 2019) on the AlterEgo recordings." \
  "Numbers in brackets are the thesis's sections."
option corpus "" PATH "The AlterEgo recordings: their folder, a folder above it, or a zip or tar file."
downloadable alterego
option only-folds "" LIST "The folds of unseen sentences to run, such as '1 2'. All if empty."
option quick false "" "Run only the system best, on the first fold and the digits."
option paper false "" "Use the thesis's front end and networks unchanged, which takes many hours."
option experiments "" LIST "Optional stages to run." departures words single units
require corpus "They are in github.com/bigdatasciencegroup/AlterEgo."
partial_with quick only-folds
option_check check_experiments

# Each set of takes has a folder in the work dir.
digit_sets="digits digits-control"
sentence_sets() {
  while read_row fold; do echo "folds/$fold"; done <"$work/folds/folds.tsv"
  $quick || echo seen
}
# config_of NETWORK: the thesis's own are presets.
config_of() { if $paper; then echo "$1"; else echo "$recipe/conf/$1.yaml"; fi; }

stage 1 prep "Cut the takes at the trigger, and hold out sentences or later takes"
prep() {
  if $quick; then only_folds=${only_folds:-1}; fi
  job folds
  emgtk prep alterego --set test=all "$corpus" "$work/data"
  emgtk folds --by fold --only "$only_folds" "$work/data" "$work/folds"
  job later-takes
  $quick || emgtk prep alterego --set test=later "$corpus" "$work/seen/data"
  emgtk prep alterego --set part=digits "$corpus" "$work/digits/data"
  emgtk prep alterego --set part=digits --set rest=true "$corpus" "$work/digits-control/data"
}

# This system is not the thesis's. It comes first because the networks need its word times.
stage 2 best "Word HMMs on log covariances; each set tunes its search on its own dev takes"
best() {
  for set in $(sentence_sets); do
    job "$set"
    dir=$work/$set
    # A unigram of this one line makes all words equally likely, and knows no sentence length.
    values word "$dir/data" split=train,dev >"$dir/words.txt"
    emgtk lm train --set order=1 "$dir/words.txt" "$dir/none"
    emgtk feats --config covariances "$dir/data" "$dir/covariances"
    emgtk train --config word-hmm "$dir/covariances" "$dir/tuning/hmm"
    emgtk train --config word-hmm --train-on train,dev "$dir/covariances" "$dir/models/hmm"
    emgtk tune --lm "$dir/none" "$dir/tuning/hmm" "$dir/covariances" "$dir/tuning/none"
    emgtk pack --lm "$dir/none" --config "$dir/tuning/none/search.yaml" "$dir/models/hmm" "$dir/models/best"
    emgtk decode --set nbest=10 --where split=test "$dir/models/best" "$dir/data" "$dir/hyp/best"
    [[ $set != seen ]] || continue
    emgtk tune "$dir/tuning/hmm" "$dir/covariances" "$dir/tuning/lm"
    emgtk decode --config "$dir/tuning/lm/search.yaml" --where split=test \
      "$dir/models/hmm" "$dir/data" "$dir/hyp/best-lm"
  done
  for set in $digit_sets; do
    job "$set"
    dir=$work/$set
    emgtk feats --config "$recipe/conf/digit-feats.yaml" "$dir/data" "$dir/covariances"
    train_and_test "$dir" best "$recipe/conf/digit-hmm.yaml" "$dir/covariances"
  done
}
# train_and_test DIR SYSTEM CONFIG ARGUMENT...: the test takes are decoded from their raw signal.
train_and_test() {
  emgtk train --config "$3" --train-on train,dev "${@:4}" "$1/models/$2"
  emgtk decode --where split=test "$1/models/$2" "$1/data" "$1/hyp/$2"
}

stage 3 signal "Remove drift, hum and all above 8 Hz (2.1)"
signal() {
  if $quick; then return; fi
  for set in $(sentence_sets) $digit_sets; do
    job "$set"
    config=$recipe/conf/slow-waves.yaml
    if [[ $set == digits* ]]; then config=$recipe/conf/digit-slow-waves.yaml; fi
    if $paper; then config=alterego; fi
    emgtk feats --config "$config" "$work/$set/data" "$work/$set/signal"
  done
}

stage 4 networks "The CNN, the dual classifier, and the LSTM and CNN with CTC (2.3)"
networks() {
  if $quick; then return; fi
  for set in $(sentence_sets); do
    job "$set"
    dir=$work/$set
    emgtk align --where split=train,dev --model "$dir/models/hmm" "$dir/covariances" "$dir/ali"
    train_and_test "$dir" dual "$(config_of dual)" "$dir/signal" "$dir/ali"
    # Under CTC, the words' times serve only to shuffle them, which the thesis does not do.
    inputs=("$dir/signal")
    $paper || inputs+=("$dir/ali")
    for system in lstm-ctc cnn-ctc; do
      emgtk train --config "$(config_of "$system")" --train-on train,dev "${inputs[@]}" "$dir/models/$system"
      emgtk decode --set nbest=10 --set lattice_beam=20 --where split=test \
        "$dir/models/$system" "$dir/data" "$dir/hyp/$system"
    done
  done
  for set in $digit_sets; do
    job "$set"
    dir=$work/$set
    train_and_test "$dir" cnn "$(config_of cnn)" "$dir/signal"
    # What the thesis's band costs: the CNN with the muscles' bands too, and the HMMs without them.
    emgtk feats --config "$recipe/conf/digit-slow-waves.yaml" --set 'steps.bands.edges=[10, 40, 120]' \
      "$dir/data" "$dir/wide"
    train_and_test "$dir" cnn-wide "$recipe/conf/cnn.yaml" "$dir/wide"
    emgtk feats --config "$recipe/conf/digit-feats.yaml" --set 'steps.covariances.edges=[]' "$dir/data" "$dir/slow"
    train_and_test "$dir" hmm-slow "$recipe/conf/digit-hmm.yaml" "$dir/slow"
  done
}

stage 5 language "Halve the probability for each unseen bigram and trigram (4.3)"
language() {
  if $quick; then return; fi
  while read_row fold; do
    job "$fold"
    dir=$work/folds/$fold
    emgtk lm rescore --train-on train,dev "$dir/data" "$dir/hyp/cnn-ctc" "$dir/hyp/cnn-ctc-lm"
    emgtk lm rescore --train-on train,dev,test "$dir/data" "$dir/hyp/cnn-ctc" "$dir/hyp/cnn-ctc-prompts"
    emgtk lm train --train-on train,dev "$dir/data" "$dir/trigram"
    emgtk decode --lm "$dir/trigram" --where split=test \
      "$dir/models/cnn-ctc" "$dir/data" "$dir/hyp/cnn-ctc-ngram"
  done <"$work/folds/folds.tsv"
}

stage 6 score "Edit distance, top-k error, and the rates of words and information (4.1)"
score() {
  folds=$(values held_out "$work/folds/folds.tsv")
  tested=fold=${folds// /,} scores=$work/scores
  "$EMGTK_PYTHON" "$recipe/local/unknown_words.py" "$work/folds" "$work/hyp/unknown-words"
  job best
  emgtk score --where "$tested" "$work/data" "$work/hyp/unknown-words" "$scores/unknown-words/unseen-none"
  score_folds "$tested" best "$scores/best/unseen-none" mean
  score_folds "$tested" best-lm "$scores/best/unseen-lm"
  score_clean_folds best
  for set in $digit_sets; do
    for system in best $($quick || echo cnn cnn-wide hmm-slow); do
      emgtk score --where split=test "$work/$set/data" "$work/$set/hyp/$system" "$scores/$system/$set"
    done
  done
  if $quick; then return; fi
  job networks
  score_folds "$tested" dual "$scores/dual/unseen-none"
  score_folds "$tested" lstm-ctc "$scores/lstm-ctc/unseen-none"
  score_folds "$tested" cnn-ctc "$scores/cnn-ctc/unseen-none" mean
  score_folds "$tested" cnn-ctc-lm "$scores/cnn-ctc-lm/unseen-lm" mean
  score_folds "$tested" cnn-ctc-prompts "$scores/cnn-ctc-lm/unseen-lm-prompts" mean
  score_folds "$tested" cnn-ctc-ngram "$scores/cnn-ctc-ngram/unseen-lm"
  for system in dual lstm-ctc cnn-ctc; do score_clean_folds "$system"; done
  for system in best dual lstm-ctc cnn-ctc; do
    emgtk score --where split=test "$work/seen/data" "$work/seen/hyp/$system" "$scores/$system/seen-none"
  done
}
# score_clean_folds SYSTEM: no error on these folds chose a setting.
score_clean_folds() {
  [[ "$folds " == "1 2 3 "* ]] || return 0
  emgtk subset --where fold=1,2,3 "$work/hyp/$1" "$work/hyp/$1-folds1to3"
  emgtk score --where fold=1,2,3 "$work/data" "$work/hyp/$1-folds1to3" "$scores/$1/unseen-none-folds1to3"
}
# score_folds WHERE HYP OUT [mean]: with `mean`, also the thesis's measures, averaged over takes.
score_folds() {
  local scored=(--where "$1" "$work/data" "$work/hyp/$2")
  combine_folds "$work/folds" fold "hyp/$2" "$work/hyp/$2"
  emgtk score "${scored[@]}" "$3/wer"
  [[ $# -gt 3 ]] || return 0
  emgtk score --set mean=true --set speed=true "${scored[@]}" "$3/wer-mean"
  for top in 3 10; do emgtk score --set mean=true --set "top=$top" "${scored[@]}" "$3/top$top"; done
}

stage 7 pictures "Draw the signal steps (2.1), wavelets, k-means and the autoencoder (2.2)"
pictures() {
  if $quick; then return; fi
  job pictures
  emgtk feats --pictures --config alterego --where split=train "$work/seen/data" "$work/features/signal"
  for step in wavelets kmeans autoencoder; do
    emgtk feats --pictures --set "steps=[{step: $step}]" "$work/features/signal" "$work/features/$step"
  done
}

stage 8 electrodes "What each electrode contributes (4.4)"
electrodes() {
  if $quick; then return; fi
  emgtk electrodes "$work/digits/data" "$work/electrodes/digits"
  emgtk electrodes "$work/seen/data" "$work/electrodes/sentences"
}

source "$recipe/local/experiments.sh" # the optional stages 9 to 12

stage 13 report "Write the results"
report() {
  if [[ -n $experiments ]]; then score_experiments; fi
  results
}

run_recipe "$@"
