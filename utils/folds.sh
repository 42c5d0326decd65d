# shellcheck shell=bash disable=SC2154
# Loops over the tables that `emgtk folds` writes, and over an archive's fields. See docs/how-to/recipes.md.

# read_row COLUMN[=VALUE]...: as `read`, for a table on stdin. It sets the variable of each COLUMN,
# and skips the rows without a VALUE.
read_row() {
  # Each loop keeps its own header, so that loops can be nested.
  local _header=_header_${#FUNCNAME[@]}_${BASH_LINENO[0]} _line _cell _wanted
  while IFS= read -r _line; do
    if [[ ${_line%%$'\t'*} =~ ^(fold|condition)$ ]]; then
      printf -v "$_header" %s "$_line"
      continue
    fi
    for _wanted in "$@"; do
      _find_cell "${_wanted%%=*}" "${!_header:-}" "$_line"
      [[ $_wanted != *=* || $_cell == "${_wanted#*=}" ]] || continue 2
      [[ $_wanted == *=* ]] || IFS= read -r "${_wanted?}" <<<"$_cell"
    done
    return 0
  done
  return 1
}

# _find_cell COLUMN HEADER ROW: sets $_cell.
_find_cell() {
  local names=$2$'\t' cells=$3$'\t'
  while [[ ${names%%$'\t'*} != "$1" ]]; do
    [[ -n $names ]] || die "read_row: the table has no column '$1'. Choose from: ${2//$'\t'/ }."
    names=${names#*$'\t'} cells=${cells#*$'\t'}
  done
  _cell=${cells%%$'\t'*}
}

# combine_folds FOLDS CONDITION PATH OUT: join FOLDS/FOLD/PATH of all folds of that condition.
combine_folds() {
  local fold _paths=()
  while read_row "condition=$2" fold; do _paths+=("$1/$fold/$3"); done <"$1/folds.tsv"
  [[ ${#_paths[@]} -gt 0 ]] || die "$1/folds.tsv has no fold of the condition '$2'."
  emgtk combine "${_paths[@]}" "$4"
}

# values FIELD ARCHIVE [CONDITION...], values COLUMN TABLE: print the different values of a field,
# for the takes that meet the `--where` conditions, or of a table's column. The field `word` gives
# the vocabulary.
values() {
  # bash drops the status of a $(...) in a `for` list, so the stage is marked as failed.
  "$EMGTK_PYTHON" -P -m emgtk.runs values "$@" || { : >"$_stem.misused" && exit 1; }
}

# require_values FIELD ARCHIVE LIST CURE [CONDITION...]: fail, and name those of the list that no
# take has. This keeps a result from quietly covering a part of a corpus.
require_values() {
  local value present absent=''
  present=$(values "$1" "$2" "${@:5}")
  for value in ${3//,/ }; do includes "$present $absent" "$value" || absent+=" $value"; done
  absent=${absent# }
  [[ -z $absent ]] || die "the corpus lacks $1 ${absent// /, }${5:+ of ${5/=/ }}. $4"
}
