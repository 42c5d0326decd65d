#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "Every stage on a small simulated corpus, ending with WERs, transcribed files and speech."

systems="gmm-bdpf gmm-phone best"

stage 1 prep "Simulate two recording sessions"
prep() { emgtk prep simulated --config "$recipe/conf/corpus.yaml" "$work/data"; }

stage 2 feats "Remove drift and mains hum, and compute features"
feats() {
  job time-domain
  emgtk feats --config "$recipe/conf/feats.yaml" "$work/data" "$work/feats"
  job best
  emgtk feats --config triphone-lean "$work/data" "$work/best/feats"
}

stage 3 align "Find the phones, starting flat from the transcripts alone"
align() {
  local ali=$work/start/flat
  job align
  emgtk align --where split=train "$work/feats" "$ali"
  for round in 1 2; do
    emgtk lda --set dim=12 --where split=train "$work/feats" "$ali" "$work/start/lda$round"
    emgtk train --set max_gaussians=1 "$work/start/lda$round" "$ali" "$work/start/model$round"
    ali=$work/start/ali$round
    emgtk align --model "$work/start/model$round" "$work/start/lda$round" "$ali"
  done
}

stage 4 lda "Project the features onto what tells the phones apart"
lda() { emgtk lda --set dim=12 "$work/feats" "$work/start/ali2" "$work/lda"; }

stage 5 train "Train phone models, bundled phonetic features and the best system"
train() {
  job best
  emgtk train --config triphone-flat "$work/best/feats" "$work/best/trained"
  for system in gmm-bdpf gmm-phone; do
    job "$system"
    emgtk train --config "$system" "$work/lda" "$work/start/ali2" "$work/$system/trained"
  done
}

stage 6 decode "Tune on the dev sentences, and recognise the test sentences"
decode() {
  emgtk lm train --config bigram "$work/data" "$work/lm"
  for system in $systems; do
    job "$system"
    dir=$work/$system
    if [[ $system == best ]]; then feats=$dir/feats; else feats=$work/lda; fi
    emgtk tune --lm "$work/lm" "$dir/trained" "$feats" "$dir/tuning"
    emgtk pack --lm "$work/lm" --config "$dir/tuning/search.yaml" "$dir/trained" "$dir/model"
    emgtk decode --where split=test "$dir/model" "$feats" "$dir/test"
  done
}

stage 7 score "Count the errors; transcribe the first test takes, and have a robot say them" transcribed.txt
score() {
  job speech
  takes=$(basename -s .adc "$work"/data/raw/*.adc | paste -s -d , -)
  emgtk synth --voice robot --where "utt=$takes" "$work/best/model" "$work/data" "$work/speech"
  for system in $systems; do
    job "$system"
    emgtk score --where split=test "$work/data" "$work/$system/test" "$work/scores/$system/simulated"
  done
  results
  emgtk transcribe "$work/best/model" "$work"/data/raw/*.adc >"$work/transcribed.txt"
}

finally show
show() {
  say "what the raw files say, and what the best system hears:"
  while read -r take heard; do
    echo "said   $(grep "^$take " "$work/data/text")"
    echo "heard  $take $heard"
  done <"$work/transcribed.txt"
  say "listen to what it heard: open $work/report.html, or play $work/speech/wav/*.wav"
}

run_recipe "$@"
