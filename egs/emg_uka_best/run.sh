#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"
source "$recipe/local/experiments.sh"
source "$recipe/local/free_text.sh"
source "$recipe/local/phrases.sh"
source "$recipe/local/stream.sh"

about "The toolkit's best recogniser on the EMG-UKA trial corpus, its adaptation, and free text."
option corpus "" PATH "The EMG-UKA trial corpus: its folder, or the downloaded archive."
downloadable uka
option parts "pooled sd si open llm phrases stream adapt steps highpass" LIST "The experiments to run." \
  pooled sd si open llm phrases stream adapt steps highpass
option sessions "" LIST "For sd, si and adapt: test only these recording sessions."
option llm HuggingFaceTB/SmolLM2-360M NAME "The language model of best-llm, from Hugging Face or a folder."
require corpus "Kaggle has it as xabierdezuazo/emguka-trial-corpus."
partial_with parts sessions

# `best` is a network and a linear model, both of phones between their neighbours, added together.
needs_pooled() { includes "$parts" pooled open llm phrases stream steps; }
has_si_folds() { includes "$(values protocol "$work/folds/folds.tsv")" si; }

stage 1 prep "Prepare the corpus, and repair its phone labels"
prep() {
  if needs_pooled || includes "$parts" adapt highpass; then needed=''; else needed=$sessions; fi
  emgtk prep uka --set "needed='$needed'" "$corpus" "$work/data"
}

stage 2 feats "Slow waves, band powers and covariances, each utterance scaled by itself"
feats() {
  job full
  emgtk feats --config triphone "$work/data" "$work/feats"
  job lean
  emgtk feats --config triphone-lean "$work/data" "$work/lean"
  emgtk align --where split=train,dev "$work/lean" "$work/ali"
}

stage 3 lm "Language models for the test sentences, for free text, and for blocks of dev sentences"
lm() {
  if needs_pooled; then emgtk folds --protocol uka-dev "$work/data" "$work/dev"; fi
  # `matched` mixes the sentences themselves in, up to the perplexity of the published trigram.
  job test
  emgtk lm english --lexicon "$work/data/lexicon_test.txt" "$work/lm/test/fair"
  emgtk lm match --perplexity 24.24 --where split=test \
    "$work/lm/test/fair" "$work/data" "$work/lm/test/matched"
  if includes "$parts" open adapt; then
    emgtk lm english --keep-offensive --size 20000 --spell-like "$work/data" "$work/lm/open"
  fi
  needs_pooled || return 0
  job dev
  emgtk lm english --lexicon "$work/data/lexicon.txt" "$work/lm/english"
  while read_row fold test; do
    emgtk lm restrict --text "$work/data" --where "$test" "$work/lm/english" "$work/lm/$fold/fair"
    emgtk lm match --perplexity 24.24 --where "$test" \
      "$work/lm/$fold/fair" "$work/data" "$work/lm/$fold/matched"
  done <"$work/dev/folds.tsv"
}

stage 4 pooled "Train on all sessions: without the dev sentences for tuning, and with them"
pooled() {
  needs_pooled || return 0
  emgtk train --config triphone-network --set epochs=8 --where split=train \
    "$work/feats" "$work/ali" "$work/first"
  emgtk align --model "$work/first" --where split=train,dev "$work/feats" "$work/realigned"
  for name in final tuning; do
    job "$name"
    if [[ $name == final ]]; then splits=train,dev; else splits=train; fi
    dir=$work/$name inputs=(--where "split=$splits" --train-on "$splits" "$work/feats" "$work/realigned")
    emgtk train --config triphone-network "${inputs[@]}" "$dir/network"
    emgtk train --config triphone-linear --set iterations=0 "${inputs[@]}" "$dir/linear"
    emgtk combine --weights 3,2 "$dir/network" "$dir/linear" "$dir/best"
  done
}

stage 5 decode "Tune and calibrate on the dev sentences, and decode the test set"
decode() {
  needs_pooled || return 0
  for lm in fair matched; do
    job "$lm"
    if [[ $lm == fair ]]; then search=pooled-fair; else search=$lm; fi
    while read_row fold test; do
      emgtk tune --config "$recipe/conf/search-$search.yaml" --set rounds=1 --lm "$work/lm/$fold/$lm" \
        --where "$test" "$work/tuning/best" "$work/feats" "$work/dev/$fold/tuned-$lm"
    done <"$work/dev/folds.tsv"
    combine_folds "$work/dev" dev "tuned-$lm" "$work/tuning/$lm"
    emgtk decode --config "$work/tuning/$lm/search.yaml" --set nbest=20 --lm "$work/lm/test/$lm" \
      --where split=test "$work/final/best" "$work/feats" "$work/hyp/best/pooled-$lm"
  done
  run_jobs
  job dev
  decode_dev best "$work/tuning/best" --config "$work/tuning/fair/search.yaml" --set nbest=20
}

stage 6 folds "Train on one session and mode (sd), and on speaker 008's other sessions (si)"
folds() {
  emgtk folds --protocol uka --only "$sessions" "$work/data" "$work/folds"
  needs_pooled || includes "$parts" sd highpass || has_si_folds ||
    die "si and adapt need all sessions of speaker 008 in the corpus, and one of them in --sessions."
  while read_row fold protocol mode train test; do
    includes "${parts/adapt/si}" "$protocol" || continue # adapt starts from the si models
    job "$fold"
    dir=$work/folds/$fold ali=$work/ali takes=(--where "$train" --train-on "train,dev")
    case $protocol in
      sd) feats=$work/lean weights=2,3 schedule=(--set epochs=40 --set batch_frames=800) ;;
      si) feats=$work/feats weights='' schedule=() ;;
    esac
    # Silent speech has no sound to time its labels by, so its own model times them better.
    if [[ $mode == silent ]]; then
      emgtk train --config triphone-linear --set iterations=3 "${takes[@]}" "$feats" "$ali" "$dir/first"
      ali=$dir/realigned
      emgtk align --model "$dir/first" --where "$train" "$feats" "$ali"
    fi
    emgtk train --config triphone-linear --set iterations=0 "${takes[@]}" "$feats" "$ali" "$dir/linear"
    emgtk train --config triphone-network-little ${schedule[@]+"${schedule[@]}"} "${takes[@]}" \
      "$work/feats" "$ali" "$dir/network"
    emgtk combine ${weights:+--weights "$weights"} "$dir/network" "$dir/linear" "$dir/best"
    for lm in matched fair; do
      emgtk decode --config "$recipe/conf/search-$lm.yaml" --lm "$work/lm/test/$lm" --where "$test" \
        "$dir/best" "$work/data" "$dir/hyp/best-$lm"
    done
  done <"$work/folds/folds.tsv"
}

stage 7 ablations "Measure what each idea contributes, and what a high-pass at 20 Hz costs"
ablations() {
  if includes "$parts" highpass; then recognise_without_slow_waves; fi
  if includes "$parts" steps; then add_ideas_one_by_one; fi
}

stage 8 adapt "Adapt to a new session and to a new speaker"
adapt() {
  includes "$parts" adapt || return 0
  train_other_speakers
  run_jobs
  adapt_to_each_session
}

stage 9 uses "Pick from lists of phrases, and replay the test takes through stream"
uses() {
  if includes "$parts" stream; then replay_test_takes; fi
  if includes "$parts" phrases; then decode_phrases; fi
}

stage 10 free_text "Decode with 20,000 words, and with a pretrained language model in the search"
free_text() { decode_free_text; }

stage 11 score "Sum the errors over sessions, and write the results"
score() {
  while read_row condition test; do
    includes "$parts" "${condition%-*}" || continue
    job "$condition"
    for lm in matched fair; do
      combine_folds "$work/folds" "$condition" "hyp/best-$lm" "$work/hyp/best/$condition-$lm"
      emgtk score --where "$test" "$work/data" "$work"/{hyp,scores}/best/"$condition-$lm"
    done
  done <"$work/folds/conditions.tsv"
  job pooled
  for mode in $(if needs_pooled; then values mode "$work/data" split=test; fi); do
    tested=(--where "mode=$mode split=test" "$work/data") hyp=$work/hyp/best scores=$work/scores/best
    emgtk score --set confidence=true "${tested[@]}" "$hyp/pooled-fair" "$scores/pooled-$mode-fair"
    emgtk score "${tested[@]}" "$hyp/pooled-matched" "$scores/pooled-$mode-matched"
  done
  if includes "$parts" open llm; then score_free_text; fi
  if includes "$parts" phrases; then score_phrases; fi
  if includes "$parts" stream; then score_replays; fi
  if includes "$parts" adapt; then score_adaptation; fi
  if includes "$parts" steps; then score_ideas; fi
  if includes "$parts" highpass; then score_highpass; fi
  results
  "$EMGTK_PYTHON" "$recipe/local/figure.py" "$work"
}

run_recipe "$@"
