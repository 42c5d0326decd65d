#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "The baseline recogniser of the EMG-UKA trial corpus, beside its published WERs."
option corpus "" PATH "The EMG-UKA trial corpus: its folder, or the downloaded archive."
downloadable uka
option sessions "" LIST "Test only these recording sessions, such as '002-001 008-004'."
require corpus "Kaggle has it as xabierdezuazo/emguka-trial-corpus."
partial_with sessions

# The method is section 7 of the corpus's manual. `plain` keeps to its front end; the other systems
# also compress the features and shrink the LDA. Each fold is trained twice: `tuning` without the
# dev sentences, and `final` on all training data.
systems="gmm-phone gmm-bdpf"
lms="matched fair"

stage 1 prep "Prepare the corpus, and repair its phone labels"
prep() { emgtk prep uka --set "needed='$sessions'" "$corpus" "$work/data"; }

stage 2 feats "TD10 features of channels 1-4 and 6"
feats() {
  job sd
  emgtk feats --config "$recipe/conf/td0-sd.yaml" "$work/data" "$work/td0/sd"
  job si
  emgtk folds --protocol uka --only "$sessions" "$work/data" "$work/folds"
  emgtk feats --config "$recipe/conf/td0-si.yaml" --where mode=audible "$work/data" "$work/td0/si"
  run_jobs
  # The compression learns its scale, so each fold has its own.
  while read_row fold protocol train; do
    job "$fold"
    dir=$work/folds/$fold
    emgtk feats --config "$recipe/conf/td10-$protocol.yaml" --where "$train" \
      "$work/td0/$protocol" "$dir/feats"
    emgtk feats --config uka --where "$train" "$work/data" "$dir/plain/feats"
  done <"$work/folds/folds.tsv"
}

stage 3 align "Cut the corpus's phone labels into thirds: 136 classes with silence"
align() { emgtk align --where split=train,dev "$work/td0/sd" "$work/ali"; }

stage 4 lda "LDA to 12 dimensions (sd) or 32 (si)"
lda() {
  while read_row fold protocol tuning; do
    job "$fold"
    dir=$work/folds/$fold
    emgtk lda --config "$protocol" --where "$tuning" "$dir/feats" "$work/ali" "$dir/tuning/lda"
    emgtk lda --config "$protocol" --train-on train,dev "$dir/feats" "$work/ali" "$dir/final/lda"
    emgtk lda --config "$protocol" --train-on train,dev --set shrinkage=0 \
      "$dir/plain/feats" "$work/ali" "$dir/plain/lda"
  done <"$work/folds/folds.tsv"
}

stage 5 train "Train HMMs of phones, and of eight streams of bundled phonetic features"
train() {
  while read_row fold; do
    job "$fold"
    dir=$work/folds/$fold
    emgtk train --config gmm-phone "$dir/tuning/lda" "$work/ali" "$dir/tuning/gmm-phone"
    emgtk train --config gmm-phone --train-on train,dev "$dir/final/lda" "$work/ali" "$dir/final/gmm-phone"
    emgtk train --config gmm-bdpf "$dir/tuning/lda" "$work/ali" "$dir/tuning/gmm-bdpf"
    emgtk train --config gmm-bdpf --train-on train,dev "$dir/final/lda" "$work/ali" "$dir/final/gmm-bdpf"
    emgtk train --config gmm-bdpf --train-on train,dev "$dir/plain/lda" "$work/ali" "$dir/plain/gmm-bdpf"
  done <"$work/folds/folds.tsv"
}

stage 6 decode "Make the language models, tune on dev sentences, and decode the test set"
decode() {
  # `matched` mixes the sentences themselves in, up to the perplexity of the published trigram.
  job test
  emgtk lm english --lexicon "$work/data/lexicon_test.txt" "$work/lm/test/fair"
  emgtk lm match --perplexity 24.24 --where split=test \
    "$work/lm/test/fair" "$work/data" "$work/lm/test/matched"
  job english
  emgtk lm english --lexicon "$work/data/lexicon.txt" "$work/lm/english"
  run_jobs
  for session in $(values dev_session "$work/folds/folds.tsv"); do
    job "lm-$session"
    dev="session=$session split=dev" dir=$work/lm/dev-$session
    emgtk lm restrict --text "$work/data" --where "$dev" "$work/lm/english" "$dir/fair"
    emgtk lm match --perplexity 24.24 --where "$dev" "$dir/fair" "$work/data" "$dir/matched"
  done
  run_jobs
  while read_row fold protocol dev_session dev adapt test; do
    job "$fold"
    dir=$work/folds/$fold
    for system in $systems; do
      for lm in $lms; do
        emgtk tune --config "$recipe/conf/search-$protocol-$lm.yaml" --lm "$work/lm/dev-$dev_session/$lm" \
          --where "$dev" "$dir/tuning/$system" "$work/td0/$protocol" "$dir/tuning/$system-$lm"
        emgtk decode --config "$dir/tuning/$system-$lm/search.yaml" --lm "$work/lm/test/$lm" \
          --where "$test" "$dir/final/$system" "$work/td0/$protocol" "$dir/hyp/$system-$lm"
      done
    done
    emgtk decode --config "$recipe/conf/search-$protocol-plain.yaml" --lm "$work/lm/test/matched" \
      --where "$test" "$dir/plain/gmm-bdpf" "$work/data" "$dir/hyp/gmm-bdpf-plain-matched"
    [[ $protocol == si ]] || continue
    # si-adapted: fMLLR and MAP on the tested session's training takes.
    emgtk adapt --set folds=0 --train-on train,dev --where "$adapt" \
      "$dir/final/gmm-bdpf" "$work/td0/si" "$dir/adapted"
    for lm in $lms; do
      emgtk decode --config "$dir/tuning/gmm-bdpf-$lm/search.yaml" --lm "$work/lm/test/$lm" \
        --where "$test" "$dir/adapted" "$work/td0/si" "$dir/hyp/adapted-$lm"
    done
  done <"$work/folds/folds.tsv"
}

stage 7 score "Sum the word errors over sessions (tables 3 and 4)"
score() {
  while read_row condition test; do
    job "$condition"
    for output in {gmm-phone,gmm-bdpf}-{matched,fair} gmm-bdpf-plain-matched; do
      name=${output%-*}/$condition-${output##*-}
      combine_folds "$work/folds" "$condition" "hyp/$output" "$work/hyp/$name"
      emgtk score --where "$test" "$work/data" "$work/hyp/$name" "$work/scores/$name"
    done
    [[ $condition == si-audible ]] || continue
    for lm in $lms; do
      name=gmm-bdpf/si-adapted-audible-$lm
      combine_folds "$work/folds" "$condition" "hyp/adapted-$lm" "$work/hyp/$name"
      emgtk score --where "$test" "$work/data" "$work/hyp/$name" "$work/scores/$name"
    done
  done <"$work/folds/conditions.tsv"
  results
}

run_recipe "$@"
