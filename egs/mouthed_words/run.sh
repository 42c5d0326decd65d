#!/usr/bin/env bash
source "$(dirname "${BASH_SOURCE[0]}")/../../utils/recipe.sh"

about "14 mouthed words in ten recording sessions: a new day, a new word, and unknown words."
option corpus "" PATH "The recordings: a folder that holds train/sess3_one_0.wav and so on."
downloadable mouthed-words
option parts "session15 sessions adapted unknown new-word" LIST "The conditions to run." \
  session15 sessions adapted unknown new-word
option quick false "" "Train only the first of the candidates."
require corpus
partial_with parts quick

directions="up down left right"

stage 1 prepare "List and read the recordings, with each condition's test sessions" tables
prepare() {
  if includes "$parts" session15; then prepare_with session15 15; fi
  if includes "$parts" sessions adapted; then prepare_with sessions; fi
  if includes "$parts" unknown new-word; then prepare_with words 8 14 15; fi
}
# prepare_with NAME [TEST_SESSION...]
prepare_with() {
  "$EMGTK_PYTHON" "$recipe/local/table.py" "$corpus" "$work/tables/$1" "${@:2}"
  emgtk prep table "$work/tables/$1/takes.csv" "$work/$1/data"
}

stage 2 choose "Choose and train models, within their training sessions"
choose() {
  config=own
  if $quick; then config=$recipe/conf/quick.yaml; fi
  if includes "$parts" sessions adapted; then
    job sessions
    emgtk choose --config "$config" --folds 10 --set keep_folds=true \
      "$work/sessions/data" "$work/sessions/choice"
  fi
  if includes "$parts" session15; then
    job session15
    emgtk choose --config "$config" "$work/session15/data" "$work/session15/choice"
  fi
  if includes "$parts" unknown new-word; then
    job digits
    emgtk subset --list "$work/tables/words/digits" "$work/words/data" "$work/words/digits"
    emgtk choose --config "$config" "$work/words/digits" "$work/words/choice"
  fi
}

stage 3 session15 "Test on session 15, as the corpus's owners do"
session15() {
  includes "$parts" session15 || return 0
  here=$work/session15
  emgtk decode --where split=test "$here/choice/model" "$here/data" "$here/hyp"
  emgtk score --where split=test "$here/data" "$here/hyp" "$work/scores/own/session15"
}

stage 4 sessions "Test on each session, before and after adapting to one take of each word"
sessions() {
  includes "$parts" sessions adapted || return 0
  here=$work/sessions before=() after=()
  emgtk subset --list "$work/tables/sessions/first" "$here/data" "$here/first"
  emgtk subset --list "$work/tables/sessions/later" "$here/data" "$here/later"
  for session in $(values session "$here/data"); do
    job "$session"
    dir=$here/$session model=$here/choice/folds/$session
    emgtk decode --where "session=$session" "$model" "$here/data" "$dir/hyp"
    before+=("$dir/hyp") after+=("$dir/hyp-adapted")
    includes "$parts" adapted || continue
    emgtk adapt --where "session=$session" "$model" "$here/first" "$dir/adapted"
    emgtk decode --where "session=$session" "$dir/adapted" "$here/later" "$dir/hyp-adapted"
  done
  run_jobs
  emgtk combine "${before[@]}" "$here/hyp"
  emgtk score --set confidence=true "$here/data" "$here/hyp" "$work/scores/own/sessions"
  includes "$parts" adapted || return 0
  emgtk combine "${after[@]}" "$here/hyp-adapted"
  emgtk score --set confidence=true "$here/later" "$here/hyp-adapted" "$work/scores/own/adapted"
}

stage 5 unknown "Give the model of digits the directions, which it should reject"
unknown() {
  includes "$parts" unknown || return 0
  here=$work/words scores=$work/scores/own/unknown
  job unknown
  emgtk subset --list "$work/tables/words/directions" "$here/data" "$here/directions"
  for words in digits directions; do
    emgtk decode --reject --where split=test "$here/choice/model" "$here/$words" "$here/hyp/$words"
  done
  emgtk score --unit take --where split=test "$here/digits" "$here/hyp/digits" "$scores/digits"
  emgtk score --set false_accepts=true --where split=test \
    "$here/directions" "$here/hyp/directions" "$scores/directions"
}

stage 6 new_word "Add each direction to the model of digits, from five takes of session 7"
new_word() {
  includes "$parts" new-word || return 0
  here=$work/words forced=() judged=()
  test_digits "$here/choice/model" digits
  for word in $directions; do
    job "$word"
    dir=$here/$word
    emgtk subset --list "$work/tables/words/$word" "$here/data" "$dir/takes"
    emgtk subset --where session=7 --first 5 "$dir/takes" "$dir/five"
    emgtk adapt "$here/choice/model" "$dir/five" "$dir/model"
    emgtk decode --where split=test "$dir/model" "$dir/takes" "$dir/hyp"
    emgtk decode --reject --where split=test "$dir/model" "$dir/takes" "$dir/hyp-reject"
    test_digits "$dir/model" "digits-with-$word"
    forced+=("$dir/hyp") judged+=("$dir/hyp-reject")
  done
  run_jobs
  emgtk subset --list "$work/tables/words/directions" --where split=test "$here/data" "$here/new"
  emgtk combine "${forced[@]}" "$here/hyp/new-word"
  emgtk combine "${judged[@]}" "$here/hyp/new-word-reject"
  for condition in new-word new-word-reject; do
    emgtk score --unit take "$here/new" "$here/hyp/$condition" "$work/scores/own/$condition"
  done
}
# test_digits MODEL CONDITION
test_digits() {
  emgtk decode --where split=test "$1" "$here/digits" "$here/forced/$2"
  emgtk score --unit take --where split=test "$here/digits" "$here/forced/$2" "$work/scores/own/$2"
}

stage 7 report "Gather the results"
report() { results; }

run_recipe "$@"
