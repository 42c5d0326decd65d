#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "From your own recordings to a recogniser and, given audio, a voice; both tested."
option corpus "" PATH "A folder of labelled recordings, or a table with the columns file and text."
option pattern "" PATTERN "Where a folder's names hold the labels, such as '{session}/{text}_*'."
option rate "" HZ "The sampling rate, for files that do not state it."
option folds "" N "Evaluate by nested cross-validation in this many folds."
option prep "" "'KEY=VALUE ...'" "Settings of 'emgtk prep table', such as cut=trigger."
option read "" "'KEY=VALUE ...'" "What the files leave open, as for 'emgtk prep table --read'."
option config own "NAME|FILE" "The candidates."
option voice-config synth-causal "NAME|FILE" "How a voice is trained from any audio, or 'none'."
require corpus

stage 1 prepare "Read the recordings and check their signals"
prepare() {
  local setting arguments=()
  set -f
  for setting in $prep; do arguments+=(--set "$setting"); done
  for setting in $read; do arguments+=(--read "$setting"); done
  set +f
  emgtk prep table ${rate:+--rate "$rate"} ${pattern:+--pattern "$pattern"} \
    ${arguments[@]+"${arguments[@]}"} "$corpus" "$work/data"
}

stage 2 choose "Choose, train and test a model"
choose() {
  has_emg || return 0
  emgtk choose --config "$config" ${folds:+--folds "$folds"} "$work/data" "$work/choice"
  emgtk calibrate "$work/choice/model" "$work/data" "$work/model"
}

stage 3 speak "Where takes have audio, train and test a voice"
speak() {
  local here=$work/synthesis split=test condition=latest model system
  has_voice || return 0
  if ! emgtk train --config voice --train-on train,dev "$work/data" "$work/speaker-voice"; then
    has_emg || exit 1
    say "warning: there is no speaker-voice, for the reason above"
  fi
  has_emg || return 0
  emgtk subset --list "$work/data/wav.scp" --latest "$work/data" "$here/takes"
  emgtk feats --audio --config vocoder "$here/takes" "$here/targets" ||
    die "no voice can be trained. Mend the audio, or go on without a voice: --voice-config none."
  emgtk feats --config "$recipe/conf/voice-feats.yaml" "$here/takes" "$here/feats"
  job voice
  emgtk train --config "$voice_config" "$here/feats" "$here/targets" "$work/voice"
  [[ ! -f $work/data/utt2split ]] || condition="split"
  grep -q ' test$' "$here/takes/utt2split" || split=dev condition=dev
  if ! grep -q " $split\$" "$here/takes/utt2split"; then
    say "warning: no take with audio is held out, so the voice is not tested"
    return
  fi
  # Scores written through a link would land inside another archive.
  [[ ! -L $work/scores ]] || rm "$work/scores"
  emgtk train --config synth-mean "$here/feats" "$here/targets" "$here/voice-mean"
  for model in "$work/voice" "$here/voice-mean"; do
    system=${model##*/}
    emgtk synth --where "split=$split" "$model" "$here/feats" "$here/speech/$system"
    emgtk score --where "split=$split" "$here/takes" "$here/speech/$system" \
      "$work/scores/$system/$condition"
  done
}
has_voice() { [[ -f $work/data/wav.scp && $voice_config != none ]]; }
# A table of audio alone, as for banking a voice, has that audio as its one channel.
has_emg() { ! grep -Eq '^ *channels: \[audio\]' "$work/data/manifest.yaml"; }

stage 4 report "Rank the electrodes, and gather the results"
report() {
  has_emg || { verdict && return; }
  emgtk electrodes "$work/data" "$work/electrodes" >/dev/null ||
    say "warning: the report does not rank the electrodes, for the reason above"
  results
}

finally verdict
verdict() {
  if has_voice && [[ -d $work/speaker-voice ]]; then
    say "hear the speaker's voice: emgtk synth $(quoted "$work/speaker-voice") --text 'Good morning' hello.wav"
  fi
  has_emg || return 0
  if grep -qx 'usable: true' "$work/choice/manifest.yaml"; then
    say "try it: emgtk transcribe $(quoted "$work/model") FILE..."
    say "or live: emgtk stream $(quoted "$work/model") --board NAME"
    if grep -qx 'vocabulary: english' "$work/choice/manifest.yaml"; then
      say "far surer than free text: add --phrases $(quoted "$recipe/phrases.txt"), or a list of your own"
    fi
  fi
  if has_voice; then say "hear the direct synthesis: emgtk synth $(quoted "$work/voice") FILE... OUT"; fi
  cat "$work/choice/verdict.txt"
}

run_recipe "$@"
