#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "Wand et al. (2013): electrode arrays, with PCA before LDA and ICA before the features." \
  "Without --corpus it runs on simulated recordings. Numbers in brackets are the paper's sections."
option corpus "" FILE "A table of your own recordings."
option setups "" LIST "A (unipolar), B (bipolar along rows) or both. With --corpus, one: A." A B
option layout "" FILE "Your arrays, if they are not the set-up's own (conf/layout-A.yaml)."
option rate "" HZ "The sampling rate, for files that do not state it."
option marker "" CHANNEL "The EMG channel with the marker that the audio's last channel has too."
option labels "" PATH "A CTM file of phones or a folder of TextGrids, in place of aligning audio."
option lexicon "" FILE "Pronunciations in ARPAbet, if the English dictionary lacks some words."
option sizes "40 160" LIST "The numbers of training sentences."
option signals "raw ica ica-denoised" LIST "What the features are computed from." raw ica ica-denoised
option paper false "" "Sweep finely with the full recogniser; simulate six or seven sessions."
partial_with setups sizes signals

option_check check_options
check_options() {
  [[ " $sizes" =~ ^(\ +[1-9][0-9]*)+\ *$ ]] || die "--sizes takes numbers of sentences, not '$sizes'."
  [[ -z $corpus || $setups != "A B" ]] || die "a table holds one set-up. Give --setups A or --setups B."
  [[ -n $corpus || -z $layout$rate$marker$labels$lexicon ]] ||
    die "--layout, --rate, --marker, --labels and --lexicon describe a --corpus."
}

setups() { if [[ -n $corpus ]]; then echo "${setups:-A}"; else echo "${setups:-A B}"; fi; }
# sessions SETUPS: the folder of each in the work dir, such as A/session-monday.
sessions() {
  for setup in $1; do
    for session in $(values session "$work/$setup/data"); do echo "$setup/session-${session//\//_}"; done
  done
}
# system_of SIGNAL REDUCTION
system_of() {
  local system=gmm-bdpf
  [[ $2 == without-pca ]] || system+=-pca
  [[ $1 == raw ]] || system+=-$1
  echo "$system"
}

stage 1 prep "Line up EMG and audio by their markers (2)"
prep() {
  for setup in $(setups); do
    job "$setup"
    if [[ -n $corpus ]]; then
      # EMG-BIDS recordings bring their own arrays.
      grep -aqE '_emg\.[eb]df' "$corpus" || layout=${layout:-$recipe/conf/layout-$setup.yaml}
      say "the electrode layout is ${layout:-that of the BIDS sidecars}"
      emgtk prep table ${layout:+--layout "$layout"} ${rate:+--rate "$rate"} \
        ${marker:+--read "triggers=$marker" --set sync=true} "$corpus" "$work/$setup/data"
      continue
    fi
    case $setup in
      A) options=(--config arrays-a --set seed=1) marker=17 larger=(--set speakers=3 --set sessions=2) ;;
      B) options=(--config arrays-b --set seed=2) marker=41 larger=(--set speakers=7) ;;
    esac
    if $paper; then options+=("${larger[@]}"); fi
    dir=$work/$setup/simulated
    emgtk prep simulated-arrays "${options[@]}" --set raw=true \
      --set train=160 --set dev=25 --set test=40 "$dir"
    emgtk prep table --layout "$dir/raw/layout.yaml" --rate 2048 --read "triggers=$marker" --set sync=true \
      --set simulated=true "$dir/raw/takes.csv" "$work/$setup/data"
  done
}

stage 2 lm "Restrict a trigram to the words of the dev and test sentences (3)"
lm() {
  job lm
  general=$work/english
  if [[ -n $corpus ]]; then
    emgtk lm english --keep-offensive ${lexicon:+--lexicon "$lexicon"} "$general"
  fi
  for setup in $(setups); do
    for session in $(values session "$work/$setup/data"); do
      dir=$work/$setup/session-${session//\//_}
      emgtk subset --where "session=$session" --dev-share 0.2 "$work/$setup/data" "$dir/data"
      if [[ -z $corpus ]]; then
        general=$dir/lm/train
        emgtk lm train --lexicon "$work/$setup/simulated/lexicon.txt" "$dir/data" "$general"
      fi
      for split in dev test; do
        emgtk lm restrict --text "$dir/data" --where "split=$split" "$general" "$dir/lm/$split"
      done
      emgtk lm restrict --text "$dir/data" "$general" "$dir/lm/all"
    done
  done
}

stage 3 align "Find the phones in the audio, with HMMs on its MFCCs from a flat start (3)"
align() {
  [[ -z $labels ]] || return 0
  for session in $(sessions "$(setups)"); do
    job "$session"
    dir=$work/$session/audio words=$work/$session/lm/all/lexicon.txt
    emgtk feats --audio --config "$recipe/conf/mfcc.yaml" --where split=train \
      "$work/$session/data" "$dir/mfcc"
    emgtk align --lexicon "$words" --set labels=false "$dir/mfcc" "$dir/ali0"
    for round in 1 2; do
      emgtk lda --set dim=16 --set shrinkage=0.02 "$dir/mfcc" "$dir/ali$((round - 1))" "$dir/lda$round"
      emgtk train --set max_gaussians=1 --set iterations=3 \
        "$dir/lda$round" "$dir/ali$((round - 1))" "$dir/model$round"
      emgtk align --model "$dir/model$round" --lexicon "$words" "$dir/lda$round" "$dir/ali$round"
    done
  done
}

stage 4 feats "TD0 (3) of the channels or of their ICA components (4.3), labelled 50 ms earlier"
feats() {
  for session in $(sessions "$(setups)"); do
    for size in $sizes; do
      job "$session/$size"
      dir=$work/$session/$size
      emgtk subset --max-train "$size" "$work/$session/data" "$dir/data"
      emgtk feats --config "$recipe/conf/channels-${session%/*}.yaml" "$dir/data" "$dir/channels"
      for signal in $signals; do
        emgtk feats --config "$recipe/conf/$signal.yaml" "$dir/channels" "$dir/$signal/td0"
      done
      emgtk align --labels "${labels:-$work/$session/audio/ali2}" --set delay_ms=50 --where split=train \
        --lexicon "$work/$session/lm/all/lexicon.txt" "$dir/$signal/td0" "$dir/ali"
    done
  done
}

stage 5 sweep "Stack (4.1), and reduce by PCA (4.2) and LDA; the dev sentences choose the sizes"
sweep() {
  if $paper; then grid=sweep-paper; else grid=sweep; fi
  for session in $(sessions "$(setups)"); do
    for size in $sizes; do
      job "$session/$size"
      dir=$work/$session/$size
      for signal in $signals; do
        emgtk sweep --config "$recipe/conf/$grid.yaml" --lm "$work/$session/lm/dev" \
          "$dir/$signal/td0" "$dir/ali" "$dir/$signal/sweep"
      done
    done
  done
}

stage 6 train "Train bundled phonetic features, tune on dev, and decode the test set (3)"
train() {
  for session in $(sessions "$(setups)"); do
    for size in $sizes; do
      job "$session/$size"
      for signal in $signals; do
        for reduction in without-pca with-pca; do
          feats=$work/$session/$size/$signal/sweep/$reduction lm=$work/$session/lm
          dir=$work/$session/$size/$(system_of "$signal" "$reduction")
          emgtk train --config gmm-bdpf "$feats" "$work/$session/$size/ali" "$dir/trained"
          emgtk tune --config "$recipe/conf/search.yaml" --lm "$lm/dev" "$dir/trained" "$feats" "$dir/tuning"
          emgtk decode --config "$dir/tuning/search.yaml" --lm "$lm/test" --where split=test \
            "$dir/trained" "$feats" "$dir/test"
        done
      done
    done
  done
}

stage 7 score "Sum the errors over sessions (tables 1 and 2), and draw figures 2 to 4" figures
score() {
  job score
  sweeps=()
  for setup in $(setups); do
    sessions=$(sessions "$setup")
    for size in $sizes; do
      if [[ -n $corpus ]]; then condition=$setup-$size; else condition=simulated-$setup-$size; fi
      for signal in $signals; do
        for session in $sessions; do
          sweeps+=("$setup" "$size" "$signal" "$work/$session/$size/$signal/sweep")
        done
        for system in $(system_of "$signal" without-pca) $(system_of "$signal" with-pca); do
          hyps=()
          for session in $sessions; do hyps+=("$work/$session/$size/$system/test"); done
          emgtk combine "${hyps[@]}" "$work/hyp/$system/$condition"
          emgtk score --where split=test "$work/$setup/data" "$work"/{hyp,scores}/"$system/$condition"
        done
      done
    done
  done
  run_jobs
  "$EMGTK_PYTHON" "$recipe/local/figures.py" "$work/figures" "${sweeps[@]}"
  results
}

run_recipe "$@"
