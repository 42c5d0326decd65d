#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "Chen et al. (2023): Mandarin phrases from 64 channels, by CNN, BiLSTM and CTC." \
  "Without --corpus it runs on simulated recordings. Numbers in brackets are the paper's sections."
option corpus "" FILE "A table of your own recordings."
option layout "" FILE "Your arrays, if they are not those of conf/layout.yaml."
option image 8x8 ROWSxCOLUMNS "The image that they make together."
option rate "" HZ "The sampling rate, for files that do not state it."
option speakers 5 N "How many speakers to simulate."
option systems "cbil-ctc bil-ctc cnn bilstm rf svm lda lr" LIST "The systems to train." \
  cbil-ctc bil-ctc cnn bilstm rf svm lda lr
option frames "200/180" LIST "Frame lengths and shifts in ms, or 'sweep' for the paper's 32 pairs."
option paper false "" "Train the paper's large networks for 500 epochs, and its 700 trees."
option device cpu NAME "Where networks train: cpu, cuda, cuda:N or mps."
partial_with speakers systems

option_check check_options
check_options() {
  for pair in $(pairs); do
    [[ $pair =~ ^[1-9][0-9]*/[1-9][0-9]*$ ]] ||
      die "--frames takes 'sweep', or a length and a shift such as 200/180, not '$pair'."
  done
  [[ $image =~ ^[1-9][0-9]*x[1-9][0-9]*$ ]] || die "--image takes a size such as 8x8, not '$image'."
  [[ -n $corpus || -z $layout$rate ]] || die "--layout and --rate describe a --corpus."
}

# The paper's table II leaves out shifts that are longer than the frame.
pairs() {
  if [[ $frames != sweep ]]; then echo "${frames:-none}" && return; fi
  for pair in {120,140,160,180,200,220,240}/{100,120,140,160,180,200}; do
    [[ ${pair#*/} -gt ${pair%/*} ]] || echo "$pair"
  done
}
# condition_of PAIR
condition_of() {
  if [[ -n $corpus ]]; then printf own; else printf simulated; fi
  [[ $1 == 200/180 ]] || echo "-${1%/*}-${1#*/}"
}
conditions() { for pair in $(pairs); do condition_of "$pair" && echo; done; }
# A CTC network is decoded in three ways.
outputs() {
  for system in $systems; do
    if [[ $system == *ctc ]]; then printf '%s ' "$system"{-greedy,,-lm}; else printf '%s ' "$system"; fi
  done
}

stage 1 prep "Prepare the takes, or simulate 20 of each of the 33 phrases (II-A)"
prep() {
  if [[ -n $corpus ]]; then
    # EMG-BIDS recordings bring their own arrays.
    grep -aqE '_emg\.[eb]df' "$corpus" || layout=${layout:-$recipe/conf/layout.yaml}
    say "the electrode layout is ${layout:-that of the BIDS sidecars}"
    emgtk prep table ${layout:+--layout "$layout"} ${rate:+--rate "$rate"} "$corpus" "$work/data"
  else
    emgtk prep simulated-arrays --config mandarin --set "speakers=$speakers" "$work/data"
  fi
}

stage 2 feats "From onset to offset, images of the MAV and three TD-PSD features (II-A); five folds"
feats() {
  for pair in $(pairs); do
    dir=$work/$(condition_of "$pair")
    emgtk feats --config "$recipe/conf/feats.yaml" \
      --set "steps.image.rows=${image%x*}" --set "steps.image.columns=${image#*x}" \
      --set "steps.td_psd.frame_ms=${pair%/*}" --set "steps.td_psd.shift_ms=${pair#*/}" \
      "$work/data" "$dir/feats"
    emgtk folds --by take --count 5 --within speaker "$dir/feats" "$dir/folds"
  done
}

stage 3 train "For each speaker and fold, train the CTC networks (II-B) and the classifiers (II-C)"
train() {
  if $paper; then size=paper; else size=small; fi
  for condition in $(conditions); do
    while read_row fold; do
      job "$condition-$fold"
      dir=$work/$condition/folds/$fold
      for system in $systems; do
        options=(--config "$recipe/conf/$size/$system.yaml")
        case $system in
          cbil-ctc) options+=(--set "network.0.rows=${image%x*}" --set "network.0.columns=${image#*x}") ;;
          cnn) options+=(--set "network.1.columns=$((${image%x*} * ${image#*x}))") ;;
        esac
        case $system in *ctc | cnn | bilstm) options+=(--device "$device") ;; esac
        emgtk train "${options[@]}" "$dir/feats" "$dir/$system/model"
      done
    done <"$work/$condition/folds/folds.tsv"
  done
}

stage 4 decode "Decode greedily, by beam search, and to the nearest phrase (algorithm 1)"
decode() {
  for condition in $(conditions); do
    while read_row fold; do
      job "$condition-$fold"
      dir=$work/$condition/folds/$fold
      for system in $systems; do
        inputs=(--where split=test "$dir/$system/model" "$dir/feats")
        if [[ $system == *ctc ]]; then
          emgtk decode --set search=greedy "${inputs[@]}" "$dir/hyp/$system-greedy"
          inputs+=(--config "$recipe/conf/beam.yaml")
          emgtk decode --phrases "$dir/feats" --set phrase_method=edit-distance --max-distance 1 \
            "${inputs[@]}" "$dir/hyp/$system-lm"
        fi
        emgtk decode "${inputs[@]}" "$dir/hyp/$system"
      done
    done <"$work/$condition/folds/folds.tsv"
  done
}

stage 5 score "Count character errors and right phrases (equations 4 and 5)"
score() {
  for condition in $(conditions); do
    job "$condition"
    dir=$work/$condition
    for output in $(outputs); do
      combine_folds "$dir/folds" take "hyp/$output" "$dir/hyp/$output"
      for metric in cer accuracy; do
        emgtk score --config "$metric" "$dir/folds/reference" \
          "$dir/hyp/$output" "$work/scores/$output/$condition/$metric"
      done
    done
  done
}

stage 6 report "Compare the systems by ANOVA (II-C), and draw figures 4 and 6" report
report() {
  mkdir -p "$work/report"
  for condition in $(conditions); do
    anova "$condition" cer "cbil-ctc bil-ctc"
    anova "$condition" accuracy "cbil-ctc-lm bil-ctc-lm cnn bilstm rf svm lda lr" \
      --box-plot "$work/report/$condition-figure6-accuracy.png"
    includes "$systems" cbil-ctc || continue
    dirs=()
    while read_row fold; do dirs+=("$work/$condition/folds/$fold"); done <"$work/$condition/folds/folds.tsv"
    "$EMGTK_PYTHON" "$recipe/local/posteriors.py" "$work/report/$condition-figure4-posteriors.png" \
      "$work/data" cbil-ctc "${dirs[@]}"
  done
  if $paper; then results --recipe "$recipe/paper"; else results; fi
}
# anova CONDITION METRIC OUTPUTS [OPTION...]: test those of the outputs that were run.
anova() {
  local output run=''
  for output in $3; do ! includes "$(outputs)" "$output" || run=${run:+$run,}$output; done
  if [[ $run == *,* && $(values speaker "$work/data") == *' '* ]]; then
    emgtk compare --condition "$1" --metric "$2" --systems "$run" "${@:4}" "$work" >"$work/report/$1-$2.txt"
  else
    say "no test of the $2: it needs two systems and two speakers"
  fi
}

run_recipe "$@"
