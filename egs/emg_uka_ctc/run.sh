#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"
source "$recipe/local/steps.sh"

about "The character LSTMs of Rosello et al. (2017), on all sessions of the EMG-UKA trial corpus." \
  "Numbers in brackets are the paper's sections."
option corpus "" PATH "The EMG-UKA trial corpus: its folder, or the downloaded archive."
downloadable uka
option quick false "" "Train only the small model, which takes about two minutes."
option experiments "" LIST "Optional stages to run." size features l2 augmentation
require corpus "Kaggle has it as xabierdezuazo/emguka-trial-corpus."
partial_with quick

modes="audible whispered silent"

stage 1 prep "Prepare the corpus, with and without repairing its phone labels (3.1)"
prep() {
  emgtk prep uka "$corpus" "$work/data"
  $quick || emgtk prep uka --set repair_labels=false "$corpus" "$work/unrepaired/data"
}

stage 2 feats "Spectrograms, and TD10 with LDA to 12 dimensions (3.2)"
feats() {
  job repaired
  lda_features "$work"
  if $quick; then return; fi
  job unrepaired
  lda_features "$work/unrepaired"
  emgtk feats --config spectrogram "$work/data" "$work/spectrogram"
}

stage 3 train "Train the LSTMs with CTC (3.3 to 3.6), choosing their epochs on the dev sentences"
train() {
  if ! $quick; then
    train_system lstm-lda lstm "$work/lda"
    train_system lstm-multimodal multimodal "$work/lda"
    train_system lstm-spectrogram lstm "$work/spectrogram" --set epochs=20
    for mode in $modes; do
      train_system "lstm-ensemble-$mode" ensemble "$work/lda" --where "mode=$mode"
    done
    train_system lstm-small-unrepaired small "$work/unrepaired/lda"
  fi
  train_system lstm-small small "$work/lda"
}

stage 4 decode "Decode the test set greedily (4), beside a constant output" hyp/constant
decode() {
  "$EMGTK_PYTHON" "$recipe/local/constant.py" "$work/data" "$work/hyp/constant/text"
  job constant
  score_modes constant
  test_system lstm-small
  if $quick; then return; fi
  for system in lstm-lda lstm-multimodal lstm-spectrogram lstm-small-unrepaired; do
    test_system "$system"
  done
  job lstm-ensemble
  for mode in $modes; do
    emgtk decode --where "split=test mode=$mode" \
      "$work/models/lstm-ensemble-$mode" "$work/data" "$work/hyp/lstm-ensemble-$mode"
  done
  emgtk combine "$work"/hyp/lstm-ensemble-{audible,whispered,silent} "$work/hyp/lstm-ensemble"
  score_modes lstm-ensemble
}

stage 5 correct "Correct the spelling of training and dev hypotheses (3.7, 5.5)"
correct() {
  if $quick; then return; fi
  emgtk lm english --keep-offensive "$work/lm"
  for split in train dev; do
    job "$split"
    hyp=$work/hyp/lstm-lda-$split
    emgtk decode --where "split=$split" "$work/models/lstm-lda" "$work/lda" "$hyp-none"
    emgtk correct --lm "$work/lm" --set edit_penalty=0 "$hyp-none" "$hyp-corrected"
    emgtk correct --lm "$work/lm" "$hyp-none" "$hyp-penalised"
    for variant in none corrected penalised; do
      score_cers "split=$split" "$hyp-$variant" "$work/scores/lstm-lda/$split-all-$variant" \
        --training-takes
    done
  done
}

stage 6 labels "Count the phone labels that the repair changed (compare table 1)"
labels() {
  if $quick; then return; fi
  "$EMGTK_PYTHON" "$recipe/local/phone_labels.py" "$work/data" "$work/unrepaired/data" \
    "$work/phone-labels"
  job labels
  for mode in $modes; do
    emgtk score --where "mode=$mode" "$work"/phone-labels/{repaired,unrepaired} \
      "$work/scores/unrepaired-labels/train-$mode-phones"
  done
}

# The optional stages change one thing in the small model, and score it on the dev sentences.

stage 7 size "Optional: the number of parameters (5.1)"
size() {
  includes "$experiments" size || return 0
  experiment size-64 "$work/lda" --set network.1.size=64
  experiment size-256 "$work/lda" --set network.1.size=256
  experiment layers-2 "$work/lda" --set network.1.layers=2
}

stage 8 features "Optional: the feature sets (5.3)"
features() {
  includes "$experiments" features || return 0
  emgtk feats --config spectrogram "$work/data" "$work/spectrogram"
  emgtk align --where "split=train mode=audible" "$work/td10" "$work/ali-audible"
  emgtk lda --set dim=12 "$work/td10" "$work/ali-audible" "$work/lda-audible"
  for kind in td10 spectrogram lda-audible; do experiment "features-$kind" "$work/$kind"; done
}

stage 9 l2 "Optional: L2 regularisation (5.2)"
l2() {
  includes "$experiments" l2 || return 0
  for weight in 0.0001 0.001; do experiment "l2-$weight" "$work/lda" --set "l2=$weight"; done
}

stage 10 augmentation "Optional: the paper's three augmentations (5.6), and ours"
augmentation() {
  includes "$experiments" augmentation || return 0
  experiment augment-paper "$work/lda" --data "$work/data" \
    --set "augment={share: 0.5, cut: 0.5, add_mains: 0.75, remove_mains: 0.25, mains: 50}"
  experiment augment-none "$work/lda" --set "augment={}"
}

stage 11 report "Write the results"
report() {
  if [[ -n $experiments ]]; then
    score_experiment baseline "$work/models/lstm-small"
    emgtk results "$work/experiments" --recipe "$recipe/experiments"
  fi
  results
}

run_recipe "$@"
