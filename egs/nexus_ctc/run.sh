#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "bil-ctc-lm of egs/hd_mandarin on 30 real silent words, beside a linear classifier."
option corpus "" PATH "The nexus corpus: a folder that holds 30x10/metadata.csv."
downloadable nexus
require corpus

stage 1 prep "Take the two seconds of each recording around its word" takes.csv
prep() {
  "$EMGTK_PYTHON" "$egs/own/local/nexus_table.py" within "$corpus" "$work/whole.csv"
  sed '1s/$/,start,end/; 2,$s/$/,2.8,4.8/' "$work/whole.csv" >"$work/takes.csv"
  emgtk prep table --rate 250 "$work/takes.csv" "$work/data"
}

stage 2 feats "The MAV and three TD-PSD features of each channel"
feats() { emgtk feats --config "$recipe/conf/feats.yaml" "$work/data" "$work/feats"; }

stage 3 train "In five folds, train LDA and the BiLSTM, and decode to letters and the nearest word"
train() {
  emgtk folds --by take --count 5 "$work/feats" "$work/folds"
  while read_row fold; do
    job "$fold"
    dir=$work/folds/$fold
    for system in lda bil-ctc; do
      emgtk train --config "$recipe/conf/$system.yaml" "$dir/feats" "$dir/$system"
    done
    emgtk decode --where split=test "$dir/lda" "$dir/feats" "$dir/hyp/lda"
    ctc=(--config "$egs/hd_mandarin/conf/beam.yaml" --where split=test "$dir/bil-ctc" "$dir/feats")
    emgtk decode "${ctc[@]}" "$dir/hyp/bil-ctc"
    emgtk decode --phrases "$dir/feats" --set phrase_method=edit-distance --max-distance 1 \
      "${ctc[@]}" "$dir/hyp/bil-ctc-lm"
  done <"$work/folds/folds.tsv"
}

stage 4 score "Count character errors and right words"
score() {
  job score
  for system in lda bil-ctc bil-ctc-lm; do
    combine_folds "$work/folds" take "hyp/$system" "$work/hyp/$system"
    for metric in cer accuracy; do
      emgtk score --config "$metric" "$work/folds/reference" "$work/hyp/$system" \
        "$work/scores/$system/within-session/$metric"
    done
  done
  results
}

run_recipe "$@"
