#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "Three papers' systems and our best on a real array: one speaker of CSL-EMG_Array, from a copy" \
  "that is degraded to 100 Hz. No figure from it compares with a paper's."
option corpus "" DIR "CSL-EMG_Processed: the folder that holds Spk1_Block1-Initial and so on."
option parts "linear best wand chen diener" LIST "The experiments to run." linear best wand chen diener
option blocks "1 3 5 7" LIST "The blocks that linear, best and diener are tested on." 1 3 5 7
require corpus "It is in commit 87d10b5 of github.com/aashaydvd/emg-to-mfcc."
partial_with parts blocks

conf=$recipe/conf
sizes="40 160 250"
# adaptation_for BLOCK: the blocks of training takes between it and the first, such as 2,4.
adaptation_for() { case $1 in 3) echo 2 ;; 5) echo 2,4 ;; 7) echo 2,4,6 ;; esac; }
# recognise SYSTEM BLOCK CONDITION MODEL [OPTION...]
recognise() {
  local tested=(--where "block=$2 split=test")
  emgtk decode "${@:5}" --lm "$work/lm/test" "${tested[@]}" "$4" "$work/data" "$work/hyp/$1/$3"
  emgtk score "${tested[@]}" "$work/data" "$work"/{hyp,scores}/"$1/$3"
}

stage 1 prep "Read the EMG and the MFCCs, and limit general English to the dev or the test words"
prep() {
  emgtk prep csl-array --set sessions=Spk1 "$corpus" "$work/data"
  needed=1
  for block in ${blocks//1/}; do
    if includes "$parts" best diener; then needed+=",$(adaptation_for "$block")"; fi
    if includes "$parts" linear best diener; then needed+=",$block"; fi
  done
  require_values block "$work/data" "$needed" "Copy it again, or test fewer with --blocks."
  job mfcc
  emgtk prep csl-array --set sessions=Spk1 --set use=mfcc "$corpus" "$work/audio/data"
  emgtk feats --config "$conf/mfcc.yaml" "$work/audio/data" "$work/audio/mfcc"
  job lm
  emgtk lm english --keep-offensive "$work/lm/english"
  for split in dev test; do
    emgtk lm restrict --text "$work/data" --where "block=1 split=$split" "$work/lm"/{english,"$split"}
  done
}

stage 2 align "Find the phones of block 1's training and dev takes in their MFCCs"
align() {
  includes "$parts" linear best wand || return 0
  emgtk train --config triphone-flat --set "context_ms=[20, 40]" --set dim=20 \
    --where "block=1 split=train" "$work/audio/mfcc" "$work/audio/model"
  emgtk align --model "$work/audio/model" --where "block=1 split=train,dev" "$work"/audio/{mfcc,ali}
}

stage 3 linear "Ours: linear triphones on slow waves and band powers, with and without whitening"
linear() {
  for system in linear linear-unwhitened; do
    includes "$parts" linear || { [[ $system == linear ]] && includes "$parts" best; } || continue
    job "$system"
    dir=$work/$system takes=(--where "block=1 split=train,dev")
    if [[ $system == linear ]]; then front=whitened; else front=unwhitened; fi
    emgtk feats --config "$conf/$front.yaml" "${takes[@]}" "$work/data" "$dir/feats"
    emgtk align --labels "$work/audio/ali" --set delay_ms=30 "$dir/feats" "$dir/ali"
    emgtk train --config "$conf/linear.yaml" --train-on train,dev "$dir"/{feats,ali,model}
    for block in $(if includes "$parts" linear; then echo "$blocks"; fi); do
      recognise "$system" "$block" "block$block-fair" "$dir/model" \
        --config "$conf/search.yaml" --set lm_weight=26
    done
  done
}

stage 4 best "Ours: add a network to that model, and adapt both on the blocks before each later test"
best() {
  includes "$parts" best || return 0
  dir=$work/best
  emgtk align --model "$work/linear/model" "$work/linear/feats" "$dir/ali"
  emgtk train --config "$conf/network.yaml" --train-on train,dev "$work/linear/feats" "$dir"/{ali,network}
  emgtk combine --weights 4,1 "$dir/network" "$work/linear/model" "$dir/model"
  for block in $blocks; do
    job "block$block"
    recognise best "$block" "block$block-fair" "$dir/model" --config "$conf/search.yaml"
    [[ $block -gt 1 ]] || continue
    emgtk adapt --set folds=0 --where "block=$(adaptation_for "$block") split=train" \
      "$dir/model" "$work/data" "$dir/adapted$block"
    recognise best-adapt "$block" "block$block-fair" "$dir/adapted$block" --config "$conf/search.yaml"
  done
}

stage 5 wand "Wand et al. (2013): TDn of the channels or their ICA, LDA with or without PCA, and HMMs"
wand() {
  includes "$parts" wand || return 0
  for size in $sizes; do
    job "$size"
    emgtk subset --where "block=1 split=train,dev" --max-train "$size" "$work/data" "$work/wand/$size/data"
    for signal in raw ica; do
      dir=$work/wand/$size/$signal
      emgtk feats --config "$egs/emg_array/conf/$signal.yaml" "$work/wand/$size/data" "$dir/td0"
      emgtk align --labels "$work/audio/ali" --set delay_ms=50 --where split=train "$dir"/{td0,ali}
      emgtk sweep --config "$conf/sweep.yaml" --lm "$work/lm/dev" "$dir"/{td0,ali,sweep}
      for reduction in without-pca with-pca; do
        system=gmm-bdpf feats=$dir/sweep/$reduction here=$dir/$reduction
        [[ $reduction == without-pca ]] || system+=-pca
        [[ $signal == raw ]] || system+=-ica
        emgtk train --config gmm-bdpf "$feats" "$dir/ali" "$here/model"
        emgtk tune --config "$conf/search-gmm.yaml" --set rounds=1 --lm "$work/lm/dev" \
          "$here/model" "$feats" "$here/tuning"
        recognise "$system" 1 "block1-fair-$size" "$here/model" --config "$here/tuning/search.yaml"
      done
    done
  done
}

stage 6 chen "Chen et al. (2023): a BiLSTM under CTC, with and without convolutions; the phrase list" prompts.txt
chen() {
  cut -d ' ' -f 2- "$work/data/text" | LC_ALL=C sort -u >"$work/prompts.txt"
  includes "$parts" chen || return 0
  for images in psd slow; do
    job "$images"
    feats=$work/chen/$images
    emgtk feats --config "$conf/images-$images.yaml" --where block=1 "$work/data" "$feats"
    for network in bil-ctc cbil-ctc; do
      system=$network-$images
      model=$work/chen/$system hyp=$work/hyp/$system scores=$work/scores/$system
      emgtk train --config "$conf/$network.yaml" "$feats" "$model"
      emgtk decode --set search=greedy --where split=train,test "$model" "$feats" "$hyp/none"
      emgtk score --config per --where split=test "$feats" "$hyp/none" "$scores/block1-none"
      emgtk score --config per --where split=train --training-takes "$feats" "$hyp/none" "$scores/train-none"
      inputs=(--config "$egs/hd_mandarin/conf/beam.yaml" --phrases "$work/prompts.txt")
      inputs+=(--where split=test "$model" "$feats")
      emgtk decode --set phrase_method=edit-distance --max-distance 1 "${inputs[@]}" "$hyp/nearest"
      emgtk decode --set phrase_method=signal --no-reject "${inputs[@]}" "$hyp/phrases"
      for method in nearest phrases; do
        emgtk score --config accuracy --where split=test "$feats" "$hyp/$method" "$scores/block1-$method"
      done
    done
  done
}

stage 7 diener "Diener et al. (2020): C-TD15 to the MFCCs, with and without adaptation" scores
diener() {
  includes "$parts" diener || return 0
  dir=$work/diener network=(--config "$conf/dnn.yaml" "$work/diener/feats" "$work/audio/mfcc")
  emgtk feats --config "$conf/ctd15.yaml" "$work/data" "$dir/feats"
  # The dev sets are results here, so they stay out.
  emgtk train --where "block=1 split=train" "${network[@]}" "$dir/dnn"
  for block in $blocks; do
    chosen="block=$block split=dev,test" systems="mean dnn"
    emgtk synth --where "$chosen" "$dir"/{dnn,feats,"dnn-$block"}
    if [[ $block -gt 1 ]]; then
      emgtk train --init "$dir/dnn" --set learning_rate=0.0005 --set warmup=0 --set epochs=8 \
        --where "block=$(adaptation_for "$block") split=train" "${network[@]}" "$dir/adapted$block"
      emgtk synth --where "$chosen" "$dir"/{"adapted$block",feats,"dnn-adapt-$block"}
      systems+=" dnn-adapt"
    fi
    for system in $systems; do
      if [[ $system == mean ]]; then made=mean; else made=$dir/$system-$block; fi
      for split in dev test; do
        "$EMGTK_PYTHON" "$recipe/local/distance.py" "$work/audio/mfcc" "block=$block split=$split" \
          "$made" "$work/scores/$system/block$block-${split/test/eval}"
      done
    done
  done
}

stage 8 report "Gather the results"
report() { results; }

run_recipe "$@"
