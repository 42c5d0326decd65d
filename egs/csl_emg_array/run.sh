#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "EMG to audible speech on CSL-EMG_Array (Diener et al. 2020), or on simulated signals." \
  "Numbers in brackets are the paper's sections."
option corpus "" DIR "The unpacked corpus. Without it, the signals are simulated."
option sessions "" LIST "The sessions to use, such as 'Spk1 Spk1-Sil', instead of all."
option config "" "NAME|FILE" "The networks, instead of conf/small.yaml; synth-paper is the paper's."
option device cpu NAME "Where the networks are trained."
option quick false "" "Only the audible sessions, without normalisation and adaptation."
partial_with quick sessions

all_sessions() { if $quick; then echo Spk{1..8}; else echo Spk{1..8} Spk{1,3,6,8}-Sil; fi; }
systems() { if $quick; then echo dnn; else echo dnn dnn-norm dnn-adapt dnn-norm-adapt; fi; }
# blocks_before BLOCK BLOCKS: those after the first that come before BLOCK, such as 2,4.
blocks_before() {
  local block earlier=''
  for block in $2; do [[ $block -le 1 || $block -ge $1 ]] || earlier=${earlier:+$earlier,}$block; done
  echo "$earlier"
}

stage 1 prep "Align EMG and audio on their markers (2.2)"
prep() {
  simulate=false
  if [[ -z $corpus ]]; then
    say "there is no --corpus, so the signals are simulated; the results say nothing about real EMG"
    corpus=$work/simulated
    if $quick; then sessions=${sessions:-Sim1}; else sessions=${sessions:-Sim1 Sim1-Sil}; fi
    simulate=true
  fi
  emgtk prep csl-array --set "simulate=$simulate" --set "sessions='$sessions'" "$corpus" "$work/data"
  require_values session "$work/data" "${sessions:-$(all_sessions)}" "Name those you have with --sessions."
  if $quick; then needed="1 3 5 7"; else needed="1 2 3 4 5 6 7"; fi
  for session in $(values session "$work/data"); do
    if [[ $session == *-Sil ]]; then reference=0; else reference=''; fi
    require_values block "$work/data" "$reference $needed" "Copy it again." "session=$session"
  done
}

stage 2 feats "C-TD15 (3.1), with and without normalisation (3.4), and the audio's targets (3.2)"
feats() {
  job targets
  emgtk feats --audio --config vocoder --where split=train "$work/data" "$work/targets"
  job dnn
  emgtk feats --config ctd15 "$work/data" "$work/feats/dnn"
  if $quick; then return; fi
  job dnn-norm
  emgtk feats --config ctd15-norm "$work/data" "$work/feats/dnn-norm"
}

stage 3 train "Train on block 1 (3.3), and adapt on the blocks before each later test" sessions
train() {
  trainable=$(values session "$work/targets" block=1)
  if $quick; then modes=audible; else modes=audible,silent; fi
  tested=$(values session "$work/data" "block=1,3,5,7 split=dev,test mode=$modes")
  for session in $(values session "$work/data"); do
    if ! includes "$trainable" "$session"; then
      say "warning: leaving out session $session, which has no audio to train on in block 1"
    elif includes "$tested" "$session"; then
      echo "$session"
    fi
  done >"$work/sessions"
  [[ -s $work/sessions ]] || die "no session has both block 1's training takes with audio, and test takes."
  network=(--config "${config:-$recipe/conf/small.yaml}" --device "$device")
  for session in $(<"$work/sessions"); do
    spoken=$(values block "$work/targets" "session=$session")
    for system in $(systems); do
      base=${system%-adapt}
      job "$base-$session"
      # The dev sets are results here, so they stay out.
      inputs=(--where "session=$session split=train" "$work/feats/$base" "$work/targets")
      if [[ $system == "$base" ]]; then
        emgtk train "${network[@]}" --where block=1 "${inputs[@]}" "$work/models/$base/$session"
        continue
      fi
      for block in 3 5 7; do
        earlier=$(blocks_before "$block" "$spoken")
        [[ -n $earlier ]] || continue
        emgtk train "${network[@]}" --init "$work/models/$base/$session" --set optimizer=adam \
          --set learning_rate=0.0005 --set schedule=cosine --set warmup=0 --set epochs=8 \
          --set batch_frames=256 --where "block=$earlier" "${inputs[@]}" \
          "$work/models/$system/$session/block$block"
      done
    done
  done
}

stage 4 synth "Synthesise the dev and eval sets of blocks 1, 3, 5 and 7 (3.3)"
synth() {
  for system in $(systems); do
    job "$system"
    base=${system%-adapt} speech=()
    for session in $(<"$work/sessions"); do
      spoken=$(values block "$work/targets" "session=$session")
      for block in $(values block "$work/data" "session=$session block=1,3,5,7 split=dev,test"); do
        # Each block gets the model that would be at hand by then.
        model=$work/models/$base/$session out=$work/speech/$system/$session/block$block
        if [[ $system != "$base" && -n $(blocks_before "$block" "$spoken") ]]; then
          model=$work/models/$system/$session/block$block
        fi
        emgtk synth --where "session=$session block=$block split=dev,test" "$model" "$work/feats/$base" "$out"
        speech+=("$out")
      done
    done
    emgtk combine "${speech[@]}" "$work/speech/$system/all"
  done
}

stage 5 score "MCD for audible takes, and DTW-MCD against block 0 for silent ones (3.5)"
score() {
  chosen=session=$(paste -s -d , "$work/sessions")
  for set in {1,3,5,7}-{dev,test}; do
    tested="$chosen block=${set%-*} split=${set#*-}"
    for mode in $(values mode "$work/data" "$tested mode=audible,silent"); do
      measure=mcd name=block${set/test/eval}
      if [[ $mode == silent ]]; then measure=dtw-mcd name+=-silent; fi
      for system in $(systems); do
        job "$system"
        emgtk score --config "$measure" --where "$tested mode=$mode" \
          "$work/data" "$work/speech/$system/all" "$work/scores/$system/$name"
      done
    done
  done
}

stage 6 report "Write table 3, and draw figures 2 and 3"
report() {
  results
  "$EMGTK_PYTHON" "$recipe/local/figures.py" "$work"
}

run_recipe "$@"
