# shellcheck shell=bash
# The part `stream`: each session's test takes, joined by their own rest, through `emgtk stream`.
# It is told neither where the sentences are, nor which session or mode it hears.

replay_test_takes() {
  dir=$work/stream running=()
  rm -rf "$dir"
  "$EMGTK_PYTHON" "$recipe/local/replays.py" join "$work/data" split=test "$dir"
  for replay in "$dir"/*.npy; do
    # Partial text changes no final text. A queued job could not have its output redirected.
    emgtk stream --config "$work/tuning/fair/search.yaml" --set partials=false --lm "$work/lm/test/fair" \
      --replay "$replay" --rate 600 --speed 0 --json "$work/final/best" >"${replay%.npy}.jsonl" &
    running+=($!)
    if [[ ${#running[@]} -ge $nj ]]; then
      wait "${running[0]}"
      running=(${running[1]+"${running[@]:1}"})
    fi
  done
  for process in ${running[@]+"${running[@]}"}; do wait "$process"; done
}

score_replays() {
  run_jobs
  scores=$work/scores/best
  "$EMGTK_PYTHON" "$recipe/local/replays.py" gather "$work/stream" "$scores/pooled-MODE-fair-stream/cuts"
  job stream
  for mode in $(values mode "$work/data" split=test); do
    emgtk score --where "mode=$mode split=test" "$work/data" "$work/stream/text" \
      "$scores/pooled-$mode-fair-stream/wer"
  done
}
