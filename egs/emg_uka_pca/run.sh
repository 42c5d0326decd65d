#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "The stacking and PCA sweep and the ICA of egs/emg_array, on the real signal of EMG-UKA."
option corpus "" PATH "The EMG-UKA trial corpus: its folder, or the downloaded archive."
downloadable uka
option sessions "002-001 004-001 006-001 008-001" LIST "The recording sessions; audible takes count."
require corpus "Kaggle has it as xabierdezuazo/emguka-trial-corpus."
partial_with sessions

array=$egs/emg_array
signals="raw ica"

stage 1 prep "Prepare the corpus and the general English trigram"
prep() {
  job prep
  emgtk prep uka --set "needed='$sessions'" "$corpus" "$work/data"
  emgtk lm english --lexicon "$work/data/lexicon.txt" "$work/lm/english"
  emgtk lm english --lexicon "$work/data/lexicon_test.txt" "$work/lm/test"
}

stage 2 sweep "TD0 of the channels or of their components; choose the width and the PCA on dev"
sweep() {
  emgtk folds --protocol uka --only "$sessions" --where mode=audible "$work/data" "$work/folds"
  while read_row protocol=sd fold held_out dev; do
    job "$fold"
    dir=$work/folds/$fold
    emgtk lm restrict --text "$work/data" --where "$dev" "$work/lm/english" "$dir/lm"
    emgtk feats --config "$array/conf/channels-A.yaml" --where "mode=audible session=$held_out" \
      "$work/data" "$dir/channels"
    for signal in $signals; do
      emgtk feats --config "$array/conf/$signal.yaml" "$dir/channels" "$dir/$signal/td0"
      emgtk align --where split=train "$dir/$signal/td0" "$dir/$signal/ali"
      emgtk sweep --config "$recipe/conf/sweep.yaml" --lm "$dir/lm" "$dir/$signal"/{td0,ali,sweep}
    done
  done <"$work/folds/folds.tsv"
}

stage 3 train "Train bundled phonetic features, and decode the test sentences"
train() {
  while read_row protocol=sd fold; do
    job "$fold"
    for dir in "$work/folds/$fold"/{raw,ica}; do
      for reduction in without-pca with-pca; do
        emgtk train --config gmm-bdpf "$dir/sweep/$reduction" "$dir/ali" "$dir/$reduction/model"
        emgtk decode --set lm_weight=8 --lm "$work/lm/test" --where split=test \
          "$dir/$reduction/model" "$dir/sweep/$reduction" "$dir/$reduction/test"
      done
    done
  done <"$work/folds/folds.tsv"
}

stage 4 score "Sum the errors over sessions, and draw the curves" figures
score() {
  job score
  sweeps=()
  read_row condition=sd-audible test <"$work/folds/conditions.tsv"
  for signal in $signals; do
    while read_row protocol=sd fold; do
      sweeps+=(EMG-UKA 32 "$signal" "$work/folds/$fold/$signal/sweep")
    done <"$work/folds/folds.tsv"
    for reduction in without-pca with-pca; do
      system=gmm-bdpf
      [[ $reduction == without-pca ]] || system+=-pca
      [[ $signal == raw ]] || system+=-$signal
      combine_folds "$work/folds" sd-audible "$signal/$reduction/test" "$work/hyp/$system"
      emgtk score --where "$test" "$work/data" "$work/hyp/$system" "$work/scores/$system/sd-audible-fair"
    done
  done
  run_jobs
  "$EMGTK_PYTHON" "$array/local/figures.py" "$work/figures" "${sweeps[@]}"
  results
}

run_recipe "$@"
