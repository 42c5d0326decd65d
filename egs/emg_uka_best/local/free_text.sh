# shellcheck shell=bash
# The parts `open` and `llm`: 20,000 words with the trigram alone, and an LLM in the search.

# An LLM is slow, so of the dev takes it gets one session's. Those have nearly every dev sentence.
dev101="session=002-101 split=dev"

decode_free_text() {
  echo false >"$work/log/has-llm"
  if includes "$parts" llm; then
    # This downloads the LLM, and tells whether it can be used.
    if emgtk pack --llm "$llm" --config "$recipe/conf/search-llm-fair.yaml" --lm "$work/lm/test/fair" \
      "$work/final/best" "$work/final/best-llm"; then
      echo true >"$work/log/has-llm"
    else
      say "warning: best-llm is left out, for the reason above"
    fi
  fi
  if includes "$parts" open; then
    job open
    emgtk pack --config "$recipe/conf/search-open.yaml" --lm "$work/lm/open" "$work/final/best" "$work/model"
    decode_open best "$work/model" --config "$recipe/conf/search-open.yaml"
    if has_llm; then
      job open-llm
      second=(--config "$recipe/conf/search-llm-open.yaml" --llm "$llm")
      emgtk pack "${second[@]}" --lm "$work/lm/open" "$work/final/best" "$work/model-llm"
      decode_open best-llm "$work/model-llm" "${second[@]}"
    fi
  fi
  has_llm || return 0
  job fair-llm
  emgtk decode --where split=test "$work/final/best-llm" "$work/feats" "$work/hyp/best-llm/pooled-fair"
  decode_dev best-llm "$work/tuning/best" --config "$recipe/conf/search-llm-fair.yaml" --llm "$llm" \
    --where "$dev101"
}

has_llm() { grep -qx true "$work/log/has-llm"; }

# decode_open SYSTEM MODEL OPTION...: the options give the dev takes the search that MODEL has.
decode_open() {
  emgtk decode --where split=test "$2" "$work/feats" "$work/hyp/$1/pooled-open"
  emgtk decode "${@:3}" --lm "$work/lm/open" --where "$dev101" \
    "$work/tuning/best" "$work/feats" "$work/hyp/$1/dev101-open"
}

score_free_text() {
  job free-text
  for mode in $(values mode "$work/data" split=test); do
    tested=(--where "mode=$mode split=test" "$work/data")
    if has_llm; then
      emgtk score "${tested[@]}" "$work/hyp/best-llm/pooled-fair" "$work/scores/best-llm/pooled-$mode-fair"
    fi
    score_open pooled-open "pooled-$mode-open" "${tested[@]}"
  done
  tested=(--where "$dev101" "$work/data")
  score_open dev101-open dev101-open "${tested[@]}"
  for system in $(if has_llm; then echo best best-llm; fi); do
    emgtk score "${tested[@]}" "$work/hyp/$system/dev" "$work/scores/$system/dev101-fair"
  done
}

# score_open HYPOTHESES CONDITION ARGUMENT...
score_open() {
  includes "$parts" open || return 0
  for system in best $(if has_llm; then echo best-llm; fi); do
    hyp=$work/hyp/$system/$1 scores=$work/scores/$system/$2 more=(--vocabulary "$work/lm/open")
    if [[ $system == best-llm ]]; then more=(--set confidence=true --set alternatives=true); fi
    emgtk score "${more[@]}" "${@:3}" "$hyp" "$scores/wer"
    emgtk score --unit char "${@:3}" "$hyp" "$scores/cer"
  done
}
