# shellcheck shell=bash
# The part `phrases`: which of all the corpus's prompts was said, and whether any was.

decode_phrases() {
  local sessions_with_modes
  # These have as many takes in each speaking mode.
  sessions_with_modes=$(values session "$work/data" mode=silent)
  decode_lists test "$work/final/best" split=test
  decode_lists dev "$work/tuning/best" "split=dev session=${sessions_with_modes// /,}"
}

# decode_lists NAME MODEL WHERE
decode_lists() {
  local dir=$work/phrases/$1 hyp=$work/hyp/best/$1
  "$EMGTK_PYTHON" "$recipe/local/phrase_lists.py" "$work/data" "$3" "$dir"
  job "$1-listed"
  emgtk subset --where "$3" "$work/data" "$dir/whole"
  emgtk decode --phrases "$dir/all.txt" --where "$3" "$2" "$work/data" "$hyp-listed"
  job "$1-unlisted"
  emgtk decode --phrases "$dir/others.txt" --where "$3" "$2" "$work/data" "$hyp-unlisted"
  job "$1-short"
  emgtk prep table --rate 600 "$dir/cut/takes.csv" "$dir/short"
  emgtk decode --phrases "$dir/openings.txt" --no-reject "$2" "$dir/short" "$hyp-short"
}

score_phrases() {
  job phrases
  score_lists test pooled
  score_lists dev dev
}

# score_lists NAME PROTOCOL
score_lists() {
  local dir=$work/phrases/$1 hyp=$work/hyp/best/$1 mode scores takes
  for mode in $(values mode "$dir/whole"); do
    scores=$work/scores/best/$2-$mode takes=(--unit take --where "mode=$mode")
    emgtk score "${takes[@]}" "$dir/whole" "$hyp-listed" "$scores-phrases/accuracy"
    emgtk score "${takes[@]}" --set false_accepts=true "$dir/whole" "$hyp-unlisted" \
      "$scores-phrases/false-accepts"
    emgtk score "${takes[@]}" "$dir/short" "$hyp-short" "$scores-short"
  done
}
