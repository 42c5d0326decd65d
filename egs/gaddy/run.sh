#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "The toolkit's best recogniser on Gaddy's silent speech corpus, or on simulated signals."
option corpus "" PATH "The corpus: its folder, or the downloaded archive. Without it, it is simulated."
option splits "" FILE "The published testset_largedev.json, if it is not with the corpus."
option words "" N "English words, besides those of the training text: 20000, or 5000 in the simulation."
option system best NAME "The recogniser. The conformers learn from the raw signal." \
  best conformer conformer-small
option epochs "" N "The network's epochs, instead of its preset's; 6 in the simulation."
option device cpu NAME "Where the network is trained."

stage 1 prep "Prepare the corpus"
prep() {
  simulate=false
  if [[ -z $corpus ]]; then
    say "there is no --corpus, so the signals are simulated; the results say nothing about real EMG"
    corpus=$work/simulated
    simulate=true
  fi
  emgtk prep gaddy --set "simulate=$simulate" --set modes_apart=true \
    ${splits:+--splits "$splits"} "$corpus" "$work/data"
}
is_simulated() { grep -q '^simulated: true' "$work/data/manifest.yaml"; }

stage 2 feats "Slow waves, band powers and covariances; and a trigram of English and the training text"
feats() {
  job feats
  emgtk feats --config triphone "$work/data" "$work/feats"
  job lm
  if is_simulated; then words=${words:-5000}; fi
  emgtk lm english --keep-offensive --size "${words:-20000}" "$work/english"
  # Not the data dir's lexicon.txt, which holds the words of the test sentences.
  emgtk lm train --lexicon "$work/data/lexicon_train.txt" "$work/data/sentences_train.txt" "$work/books"
  emgtk lm mix --weight 0.5 "$work/english" "$work/books" "$work/lm"
}

stage 3 align "Find the phones from the transcripts alone, with a linear model of triphones"
align() {
  job align
  emgtk train --config triphone-flat "$work/feats" "$work/linear"
  emgtk align --model "$work/linear" --where split=train "$work/feats" "$work/ali"
}

stage 4 train "Train a network on those phones, and add the two models together"
train() {
  job train
  network=triphone-network inputs=$work/feats
  if is_simulated; then network=triphone-network-little epochs=${epochs:-6}; fi
  if [[ $system != best ]]; then
    network=$system inputs=$work/waveform
    emgtk feats --config waveform "$work/data" "$inputs"
  fi
  # On many CPUs, mixed precision is far slower.
  precision=''
  [[ $device != cpu ]] || precision=float32
  emgtk train --config "$network" ${epochs:+--set "epochs=$epochs"} --device "$device" \
    ${precision:+--set "precision=$precision"} "$inputs" "$work/ali" "$work/network"
  emgtk combine --weights 3,2 "$work/network" "$work/linear" "$work/combined"
}

stage 5 decode "Tune the search on the dev sentences, and decode the test set"
decode() {
  job decode
  emgtk tune --config "$recipe/conf/search.yaml" --set rounds=1 --lm "$work/lm" \
    "$work/combined" "$work/data" "$work/tuned"
  emgtk pack --config "$work/tuned/search.yaml" --lm "$work/lm" "$work/combined" "$work/model"
  emgtk decode --where split=test "$work/model" "$work/data" "$work/hyp/$system"
}

stage 6 score "Score without punctuation, as the corpus's text is written"
score() {
  job score
  condition=silent-open
  # Results on other sentences must not pass for those on the published ones.
  if grep -qx 'split_file: null' "$work/data/manifest.yaml"; then condition=silent-open-own-split; fi
  scored=(--set ignore_punctuation=true --where split=test "$work/data" "$work/hyp/$system")
  emgtk score "${scored[@]}" "$work/scores/$system/$condition/wer"
  emgtk score --unit char "${scored[@]}" "$work/scores/$system/$condition/cer"
  results
}

run_recipe "$@"
