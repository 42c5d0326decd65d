#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "EMG to audible speech on the EMG-UKA sessions that have audio: directly (Diener et al. 2020," \
  "whose sections are in brackets), and in the speaker's voice, steered by recognised text."
option corpus "" PATH "The EMG-UKA trial corpus with its audio: its folder, or the downloaded archive."
downloadable uka-audio
option sessions "" LIST "The sessions to use, instead of all that have audio."
option systems "mean ridge dnn best best-causal voice" LIST "The systems to build." \
  mean ridge dnn best best-causal voice
option dnn synth-dnn "NAME|FILE" "How dnn is trained; synth-paper has the paper's 500 epochs."
option device cpu NAME "Where the networks are trained."
option whisper "" MODEL "Also measure intelligibility with this model, such as openai/whisper-base."
option others "en-us en_US-john-medium" LIST "Voices of espeak-ng and Piper to compare the voice with."
require corpus "Kaggle has it as xabierdezuazo/emguka-trial-corpus."
partial_with sessions systems

stage 1 prep "Prepare the corpus with its audio"
prep() { emgtk prep uka --set "needed='$sessions'" --set audio=true "$corpus" "$work/data"; }

stage 2 feats "Causal features of the EMG (3.1), and mel-cepstra and F0 of the audio (3.2)" sessions
feats() {
  emgtk feats --audio --config vocoder --where "mode=audible${sessions:+ session=${sessions// /,}}" \
    "$work/data" "$work/targets"
  recorded=$(values session "$work/targets")
  # The largest session comes first.
  for session in ${sessions:-$recorded}; do
    count=$(values utt "$work/targets" "session=$session split=train" | wc -w)
    if [[ $count -gt 0 && -n $(values utt "$work/targets" "session=$session split=test") ]]; then
      echo "$((count)) $session"
    else
      say "warning: leaving out session $session, whose training or test takes all lack audio"
    fi
  done | sort -k1,1nr -k2 | cut -d ' ' -f 2 >"$work/sessions"
  [[ -s $work/sessions ]] || die "no session has audio for both training and test takes."
  job ctd15
  emgtk feats --config ctd15 --where "mode=audible session=${recorded// /,}" "$work/data" "$work/ctd15"
  includes "$systems" best best-causal || return 0
  job bands
  emgtk feats --config synth --where "mode=audible session=${recorded// /,}" "$work/data" "$work/bands"
}

stage 3 train "Train a model for each session, choosing its epochs on the dev sentences (3.3)"
train() {
  # The two best learn from all sessions, and then adapt to each.
  for system in best best-causal; do
    includes "$systems" "$system" || continue
    job "$system"
    dir=$work/models/$system options=(--config "synth-${system#best-}" --device "$device")
    emgtk train "${options[@]}" --set phone_weight=0.1 "$work/bands" "$work/targets" "$dir/all"
    for session in $(<"$work/sessions"); do
      emgtk train "${options[@]}" --init "$dir/all" --where "session=$session" \
        --set epochs=4 --set learning_rate=0.001 --set warmup=0 --set batch_frames=1200 \
        "$work/bands" "$work/targets" "$dir/$session"
    done
  done
  for system in dnn ridge mean; do
    includes "$systems" "$system" || continue
    if [[ $system == dnn ]]; then config=$dnn; else config=synth-$system; fi
    for session in $(<"$work/sessions"); do
      job "$system-$session"
      emgtk train --config "$config" --device "$device" --where "session=$session" \
        "$work/ctd15" "$work/targets" "$work/models/$system/$session"
    done
  done
}

stage 4 synth "Synthesise and score the audible and the silent test takes (3.5)"
synth() {
  silent=$(values session "$work/data" "split=test mode=silent")
  for session in $(<"$work/sessions"); do
    for system in ${systems/voice/}; do
      job "$system-$session"
      tested="split=test session=$session" speech=$work/speech/$system/$session
      emgtk synth --where "$tested mode!=whispered" "$work/models/$system/$session" "$work/data" "$speech"
      emgtk score --where "$tested mode=audible" "$work/data" "$speech" "$work/scores/$system/$session"
      includes "$silent" "$session" || continue
      emgtk score --config dtw-mcd --where "$tested mode=silent" "$work/data" "$speech" \
        "$work/scores/$system/$session-silent"
    done
  done
}

stage 5 voice "Learn a voice from the largest session's audio, and a recogniser from all EMG"
voice() {
  includes "$systems" voice || return 0
  read -r session <"$work/sessions"
  job voice
  emgtk train --config voice --where "session=$session mode=audible" "$work/data" "$work/voices/all"
  few=$(values utt "$work/targets" "session=$session split=train" | tr ' ' '\n' |
    join - "$work/data/utt2dur" | awk '(seconds += $2) <= 300 { print $1 }' | paste -s -d , -)
  emgtk train --config voice --where "utt=$few" "$work/data" "$work/voices/5min"
  job recogniser
  dir=$work/recogniser takes=(--where "split=train,dev" --train-on "train,dev" "$dir/feats" "$dir/ali")
  emgtk feats --config triphone --where split=train,dev "$work/data" "$dir/feats"
  emgtk align "$dir/feats" "$dir/ali"
  emgtk train --config triphone-network "${takes[@]}" "$dir/network"
  emgtk train --config triphone-linear --set iterations=0 "${takes[@]}" "$dir/linear"
  emgtk combine --weights 3,2 "$dir/network" "$dir/linear" "$dir/best"
  emgtk lm english --lexicon "$work/data/lexicon_test.txt" "$work/lm/fair"
  emgtk lm english --keep-offensive --size 20000 --spell-like "$work/data" "$work/lm/open"
}

stage 6 speak "Say the test sentences: from their true text, and from what the EMG is heard as"
speak() {
  includes "$systems" voice || return 0
  read -r session <"$work/sessions"
  audible="split=test mode=audible session=$session" speech=$work/speech
  job text
  emgtk synth --transcripts --where "$audible" "$work/voices/all" "$work/data" "$speech/voice-text/$session"
  emgtk synth --transcripts --where "$audible" "$work/voices/5min" "$work/data" "$speech/voice-text/$session-5min"
  job emg
  while read -r condition lm test; do
    emgtk synth --voice "$work/voices/all" --config "$recipe/conf/search-$lm.yaml" \
      --lm "$work/lm/$lm" --where "$test" "$work/recogniser/best" "$work/data" "$speech/voice/$condition"
  done < <(conditions)
}
# Each condition of the system `voice`, its language model, and its takes.
conditions() {
  echo "$session fair $audible"
  echo "$session-open open $audible"
  speaker=${session%-*}
  if includes "$(values speaker "$work/data" "split=test mode=silent")" "$speaker"; then
    echo "$speaker-silent fair split=test mode=silent speaker=$speaker"
  fi
}

stage 7 listen "Optional: Whisper's word errors, and each voice's likeness to the speaker"
listen() {
  [[ -n $whisper ]] || return 0
  read -r session <"$work/sessions"
  audible="split=test mode=audible session=$session" speech=$work/speech scores=$work/intelligibility/scores
  if includes "$systems" voice; then compare_voices; fi
  job whisper
  for system in dnn best best-causal; do
    if includes "$systems" "$system"; then hear "$system/$session" "$audible"; fi
  done
  if includes "$systems" voice; then
    hear "voice-text/$session" "$audible"
    hear "voice-text/$session-5min" "$audible"
    while read -r condition lm test; do
      hear "voice/$condition" "$test"
      emgtk score --where "$test" "$work/data" "$speech/voice/$condition/recognised" "$scores/recogniser/$condition"
    done < <(conditions)
  fi
  run_jobs
  emgtk results "$work/intelligibility" --recipe "$recipe/intelligibility"
}
hear() {
  emgtk score --config whisper --set "recogniser=$whisper" --where "$2" "$work/data" "$speech/$1" "$scores/$1/wer"
}
compare_voices() {
  compared=("voice/$session" "voice-text/$session" "voice-text/$session-5min")
  for other in $others; do
    name=$(basename "$other" .onnx)/$session
    if emgtk synth --transcripts --where "$audible" "$other" "$work/data" "$speech/$name"; then
      compared+=("$name")
    else
      say "warning: the voice $other is left out, for the reason above"
    fi
  done
  # Real speech of the same sentences: the speaker's own on other days, and other speakers'.
  for other in $(tail -n +2 "$work/sessions"); do
    "$EMGTK_PYTHON" "$recipe/local/same_sentences.py" "$work/data" "$session" "$other" "$speech/real-$other/$session"
    compared+=("real-$other/$session")
  done
  job similarity
  for name in "${compared[@]}"; do
    emgtk score --config similarity --where "$audible" "$work/data" "$speech/$name" "$scores/$name/similarity"
  done
}

stage 8 report "Write the results"
report() {
  results
  say "listen to the files in $work/speech/SYSTEM/CONDITION/wav"
}

run_recipe "$@"
