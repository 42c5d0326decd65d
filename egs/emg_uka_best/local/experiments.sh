# shellcheck shell=bash
# The parts `adapt`, `highpass` and `steps`.

sizes="05 10 20 40"

train_other_speakers() {
  has_si_folds || return 0
  job other-speakers
  dir=$work/other-speakers
  inputs=(--where "mode=audible speaker!=008 split=train,dev" --train-on "train,dev" "$work/feats" "$work/ali")
  emgtk train --config triphone-network-little --set epochs=14 "${inputs[@]}" "$dir/network"
  emgtk train --config triphone-linear --set iterations=0 "${inputs[@]}" "$dir/linear"
  emgtk combine "$dir/network" "$dir/linear" "$dir/best"
}

# To each session of speaker 008: from that speaker's other sessions, and from other speakers.
adapt_to_each_session() {
  while read_row protocol=si fold adapt test; do
    job "$fold"
    dir=$work/folds/$fold conf=$egs/emg_uka/conf
    testing=(--config "$recipe/conf/search-fair.yaml" --lm "$work/lm/test/fair" --where "$test")
    for size in $sizes; do
      emgtk subset --where "$adapt" --first "$size" "$work/feats" "$dir/first-$size"
    done
    for new in new-session new-speaker; do
      if [[ $new == new-session ]]; then model=$dir/best; else model=$work/other-speakers/best; fi
      emgtk decode "${testing[@]}" "$model" "$work/feats" "$dir/hyp/$new-00"
      for size in $sizes; do
        emgtk adapt --set folds=0 --train-on train,dev "$model" "$dir/first-$size" "$dir/$new-$size"
      done
      emgtk adapt --set transcripts=false --lm "$work/lm/open" --train-on train,dev \
        "$model" "$dir/first-20" "$dir/$new-20-untranscribed"
      for size in $sizes 20-untranscribed; do
        emgtk decode "${testing[@]}" "$dir/$new-$size" "$work/feats" "$dir/hyp/$new-$size"
      done
    done
    # The baseline: gmm-bdpf on the session's own training sentences, as egs/emg_uka trains it.
    emgtk feats --config "$conf/td0-sd.yaml" --where "$adapt" "$work/data" "$dir/gmm/td0"
    emgtk feats --config "$conf/td10-sd.yaml" "$dir/gmm/td0" "$dir/gmm/td10"
    emgtk align "$dir/gmm/td0" "$dir/gmm/ali"
    emgtk lda --config sd --train-on train,dev "$dir/gmm/td10" "$dir/gmm/ali" "$dir/gmm/lda"
    emgtk train --config gmm-bdpf --train-on train,dev "$dir/gmm/lda" "$dir/gmm/ali" "$dir/gmm/model"
    emgtk decode --config "$conf/search-sd-fair.yaml" --lm "$work/lm/test/fair" --where "$test" \
      "$dir/gmm/model" "$work/data" "$dir/hyp/own-session-40"
  done <"$work/folds/folds.tsv"
}

score_adaptation() {
  job adaptation
  while read_row condition=si-audible test; do
    for output in new-{session,speaker}-{00,05,10,20,40,20-untranscribed} own-session-40; do
      if [[ $output == new-* ]]; then name=best/$output-fair; else name=gmm-bdpf/$output-fair; fi
      combine_folds "$work/folds" si-audible "hyp/$output" "$work/hyp/$name"
      emgtk score --where "$test" "$work/data" "$work/hyp/$name" "$work/scores/$name"
    done
  done <"$work/folds/conditions.tsv"
}

# The labels are the corpus's own, since a model with slow waves made the realigned ones.
recognise_without_slow_waves() {
  job highpass
  dir=$work/highpass inputs=(--where "split=train,dev" --train-on "train,dev" "$work/highpass/feats" "$work/ali")
  emgtk feats --config "$recipe/conf/highpass.yaml" "$work/data" "$dir/feats"
  emgtk train --config triphone-network "${inputs[@]}" "$dir/network"
  emgtk train --config triphone-linear --set iterations=0 "${inputs[@]}" "$dir/linear"
  emgtk combine --weights 3,2 "$dir/network" "$dir/linear" "$dir/best"
  emgtk decode --config "$recipe/conf/search-highpass.yaml" --lm "$work/lm/test/fair" \
    --where "mode=audible split=test" "$dir/best" "$dir/feats" "$work/hyp/best/pooled-fair-highpass"
}

score_highpass() {
  job highpass
  emgtk score --where "mode=audible split=test" "$work/data" "$work/hyp/best/pooled-fair-highpass" \
    "$work/scores/best/pooled-audible-fair-highpass"
}

# Each system is the one before it and one more idea. All learn from the train split alone.
add_ideas_one_by_one() {
  linear=(--config triphone-linear --set iterations=0) plain=(--set neighbours=0 --set borrowed_seconds=0)
  network=(--config triphone-network --set epochs=8 --where split=train)
  unvaried=(--set augment.stretch=0 --set augment.mix=0 --set augment.noise=0 --set augment.mask=0)
  try_idea step6-network "${network[@]}" "${unvaried[@]}" --set augment.anonymous=1 "$work/feats"
  try_idea step7-session-layers "${network[@]}" "${unvaried[@]}" "$work/feats"
  job step1-band-powers
  emgtk feats --config "$recipe/conf/band-powers.yaml" --where split=train "$work/data" "$work/steps/powers"
  try_idea step1-band-powers "${linear[@]}" "${plain[@]}" "$work/steps/powers"
  try_idea step2-slow-waves "${linear[@]}" "${plain[@]}" "$work/lean"
  try_idea step3-phone-context "${linear[@]}" --set borrowed_seconds=0 "$work/lean"
  try_idea step4-other-sessions "${linear[@]}" "$work/lean"
  try_idea step5-covariances "${linear[@]}" "$work/feats"
  job step8
  decode_dev step8-augmentation "$work/first"
  decode_dev step9-realigned-longer "$work/tuning/network"
}

# try_idea SYSTEM OPTION... FEATS
try_idea() {
  job "$1"
  emgtk train "${@:2}" "$work/ali" "$work/steps/$1"
  decode_dev "$1" "$work/steps/$1"
}

# decode_dev SYSTEM MODEL [OPTION...]: each block of dev sentences under `fair`, into hyp/SYSTEM/dev.
decode_dev() {
  while read_row fold test; do
    emgtk decode --lm "$work/lm/$fold/fair" --where "$test" "${@:3}" "$2" "$work/data" "$work/dev/$fold/$1"
  done <"$work/dev/folds.tsv"
  combine_folds "$work/dev" dev "$1" "$work/hyp/$1/dev"
}

score_ideas() {
  job steps
  for system in $(cd "$work/hyp" && echo step*) best; do
    emgtk score --training-takes --where split=dev \
      "$work/data" "$work/hyp/$system/dev" "$work/scores/$system/dev-fair"
  done
}
