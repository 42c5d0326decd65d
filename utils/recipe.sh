# shellcheck shell=bash
# The library behind every run.sh: options, stages, logs and jobs. See docs/how-to/recipes.md.
# Names that begin with _ are private.

set -euo pipefail

# shellcheck source=utils/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"
# shellcheck source=utils/options.sh
source "$_checkout/utils/options.sh"
# shellcheck source=utils/download.sh
source "$_checkout/utils/download.sh"

recipe=$(CDPATH='' cd -P -- "$(dirname "${BASH_SOURCE[1]}")" && pwd)
# shellcheck disable=SC2034
egs=$_checkout/egs
_program=${recipe##*/}
_script=${BASH_SOURCE[1]} _about='' _option_check=: _finally=:
_required='' _advice='' _partial_with=''
# In a recipe that another one runs, this is the journal of that one's stage.
_outer_journal=${_EMGTK_JOURNAL:-}
_stage_numbers=() _stage_functions=() _stage_titles=() _stage_outputs=()
# Set by the common options, and for each stage as it starts.
work='' nj='' check='' force='' stage='' stop_stage='' _stem=''
_tag='' _settings='' _seeds=''
# Under --seeds the script runs once for each. A recipe that this one runs must not inherit it.
_seed=${_EMGTK_SEED:-1}
unset _EMGTK_SEED

# about TEXT: give the first lines of `--help`.
about() { _about=$*; }

# option_check FUNCTION: call it before the first stage, whichever that is, to refuse wrong options.
option_check() { _option_check=$1; }

# stage NUMBER FUNCTION TITLE [PATH...]: declare a stage. Each PATH, relative to `$work`, is
# something that it makes without emgtk: `--stage` checks that it exists, and scores there count as
# the run's. Paths on emgtk's command lines are noted without being declared.
stage() {
  [[ $# -ge 3 && $1 =~ ^(0|[1-9][0-9]*)$ ]] ||
    die "stage $*: write 'stage NUMBER FUNCTION TITLE'."
  local count=${#_stage_numbers[@]}
  [[ $count -eq 0 || $1 -gt ${_stage_numbers[count - 1]} ]] ||
    die "stage $1 is declared after stage ${_stage_numbers[count - 1]}. Make the numbers rise."
  _stage_numbers+=("$1") _stage_functions+=("$2") _stage_titles+=("$3")
  shift 3
  _stage_outputs+=("$(printf '%s\n' "$@")")
}

# emgtk ARGUMENT...: run the toolkit, or after `job` queue the command.
emgtk() {
  local word
  [[ -n $_stem ]] || die "emgtk $*: call emgtk from inside a stage."
  for word in "$@"; do
    [[ $word != --*=* ]] || word=${word#*=}
    case $word in
      /*) printf '%s\0' "$word" ;;
      *[./]*) [[ ! -e $word ]] || printf '%s\0' "$PWD/$word" ;;
    esac
  done >>"$_stem.journal/arguments"
  if [[ ! -f $_stem.queue ]]; then
    # A --nj of the recipe's own comes later, and so wins.
    case ${1:-} in feats | align | lda | train | decode) set -- "$1" --nj "$nj" "${@:2}" ;; esac
    _toolkit "$@"
  elif $_sees_redirection && [[ ! /dev/fd/1 -ef /dev/fd/8 && ! /dev/fd/1 -ef /dev/null ]]; then
    : >"$_stem.misused"
    die "emgtk $*: a queued command has no output to redirect. Call run_jobs first."
  else
    _enqueue emgtk "$@"
  fi
}

# job NAME: queue the emgtk commands that follow under this name.
job() {
  [[ $# -eq 1 && -n $_stem ]] || die "job $*: write 'job NAME' inside a stage."
  _enqueue job "$1"
}

# run_jobs: run what is queued, $nj jobs at a time. The end of a stage does this too.
run_jobs() {
  local batch=1
  [[ ! -f $_stem.misused ]] || exit 1
  [[ -f $_stem.queue ]] || return 0
  while [[ -e $_stem.jobs/$batch ]]; do batch=$((batch + 1)); done
  mkdir -p "$_stem.jobs/$batch"
  mv "$_stem.queue" "$_stem.jobs/$batch/queue"
  _toolkit jobs "$_stem.jobs/$batch" --nj "$nj" || exit
}

# results [ARGUMENT...]: run `emgtk results` on the work dir, with the recipe's `results.yaml` and
# `--check`. Call it in the last stage. The report follows when that has ended, so that it has the
# stage's pictures.
# shellcheck disable=SC2120
results() {
  run_jobs
  if [[ $_stem == "$(_stem_of $((${#_stage_numbers[@]} - 1)))" ]]; then _check_settings; fi
  if $check && _is_partial; then set -- --partial "$@"; fi
  if $check; then set -- --check "$@"; fi
  if $check || [[ -f $recipe/results.yaml ]]; then set -- --recipe "$recipe" "$@"; fi
  # A failed check ends the run only after its report.
  rm -f "$_stem.journal/check-failed"
  emgtk results "$work" "$@" || [[ -f $_stem.journal/check-failed ]] || exit 1
  [[ ! -f $_stem.journal/check-failed ]] || : >"$work/log/.check-failed"
  : >"$work/log/.gathered"
}

# finally FUNCTION: call it at the end of a run that has written results, after their report.
finally() { _finally=$1; }

# run_recipe "$@": read the options and run the stages. It is the last line of a run.sh, with no
# `if` or `||` around it.
run_recipe() {
  # A stage sees its callers' locals, so these must not hide a recipe's own variables.
  local _index _first _last _failure=''
  [[ ${#_stage_numbers[@]} -gt 0 ]] || die "the recipe declares no stage."
  for _index in "${!_stage_numbers[@]}"; do
    declare -F "${_stage_functions[_index]}" >/dev/null ||
      die "stage ${_stage_numbers[_index]} has no function '${_stage_functions[_index]}'."
  done
  _first=${_stage_numbers[0]} _last=${_stage_numbers[_index]}
  _add_common_options "$_first" "$_last"
  _parse_options _print_help "$@"
  _check_common_options "$_first" "$_last"
  _place_download
  if [[ -n $_seeds ]]; then _tag=${_tag:+$_tag-}seed$_seed _settings+=seed=$_seed$'\n'; fi
  if [[ -n $_tag ]]; then
    work=$work/tags/$_tag
    export _EMGTK_VARIANT=$work
    # The stages that it shares take little time.
    [[ -d $work/log ]] || stage=$_first
  fi
  if [[ $stage -le $_first ]]; then _check_required; fi
  "$_option_check"
  if [[ $force == true ]]; then export _EMGTK_REPLACE=true; fi

  use_toolkit
  { mkdir -p "$work/log" && : >>"$work/log/.lock"; } 2>/dev/null ||
    die "$work: cannot write there. Name another folder with --work."
  exec 9>>"$work/log/.lock"
  lock_descriptor_9 "$EMGTK_PYTHON" "waiting for another run that is using $work"
  _download
  rm -f "$work"/log/.{gathered,check-failed,settings-checked}
  _describe | "$EMGTK_PYTHON" -P -m emgtk.runs start "$stage" "$stop_stage" || exit 1
  quoted "$0" "$@" >>"$work/log/calls"
  for _index in "${!_stage_numbers[@]}"; do
    if [[ -z $_failure ]] && _is_chosen "${_stage_numbers[_index]}"; then _run_stage "$_index"; fi
  done
  [[ -n $_failure ]] || _check_settings
  if [[ -f $work/log/.gathered ]]; then
    _toolkit report "$work" || die "the results are in $work, but their report failed."
  fi
  [[ -z $_failure ]] || die "$_failure"
  [[ ! -f $work/log/.check-failed ]] || die "the check failed. $work/report.html shows the run."
  if $check && [[ ! -f $work/log/.gathered ]]; then
    die "--check compared nothing, since no stage called 'results'."
  fi
  say "done in $SECONDS s; the output is in $work"
  if [[ -f $work/log/.gathered ]]; then "$_finally"; fi
  if [[ $_seed -lt ${_seeds:-0} ]]; then
    _EMGTK_SEED=$((_seed + 1)) _EMGTK_JOURNAL=$_outer_journal exec "$BASH" "$0" "$@"
  fi
}

# _add_common_options FIRST_STAGE LAST_STAGE
_add_common_options() {
  option work "work/$_program" DIR "Where everything is written."
  option stage "$1" N "Start at this stage."
  option stop-stage "$2" N "Stop after this stage."
  option nj "$(_default_jobs)" N "How many jobs run at once, here or with EMGTK_SLURM on Slurm."
  option check false "" "Fail unless the results agree with the recipe's committed ones."
  _offer force force false "" "Replace your edits, and another corpus's data and models, in the work dir."
  _offer _tag tag "" NAME "Run a variant in WORK/tags/NAME, sharing what it does not change."
  _offer _settings set "" KEY=VALUE "Change a setting, such as seed=2 or lda.dim=12. May be repeated."
  _offer _seeds seeds "" N "Repeat with the seeds 1 to N, as the variants [NAME-]seed1 and so on."
}

# _offer VARIABLE NAME DEFAULT KIND TEXT: a recipe's own option of that name comes first.
_offer() { _find_option "--$2" >/dev/null || _add_option "$@"; }

_toolkit() { "$EMGTK_PYTHON" -P -m emgtk "$@"; }

_check_required() {
  local _at _variable _fetch=''
  [[ -n $_required ]] || return 0
  _at=$(_find_option "--$_required") || die "require $_required: there is no such option."
  _variable=${_option_variables[_at]}
  if _find_option --download >/dev/null; then _fetch=", or fetch it with --download"; fi
  [[ -n ${!_variable} ]] ||
    bad_usage "give --$_required ${_option_kinds[_at]}$_fetch. ${_option_texts[_at]}${_advice:+ $_advice}"
}

_is_partial() {
  local name at
  for name in $_partial_with; do
    at=$(_find_option "--$name") || die "partial_with $name: there is no such option."
    [[ ${_option_values[at]} == "${_option_defaults[at]}" ]] || return 0
  done
  return 1
}

_check_settings() {
  [[ -n $_settings && ! -f $work/log/.settings-checked ]] || return 0
  "$EMGTK_PYTHON" -P -m emgtk.runs settings "$work" || exit 1
  : >"$work/log/.settings-checked"
}

# _settings_for FUNCTION: each --set that this stage's commands may take, as emgtk.journal reads it.
_settings_for() {
  local setting
  while IFS= read -r setting; do
    if [[ $setting == "$1".* ]]; then
      printf 'stage %s\n' "$setting"
    elif [[ -n $setting && " ${_stage_functions[*]} " != *" ${setting%%.*} "* ]]; then
      printf 'all %s\n' "$setting"
    fi
  done <<<"$_settings"
}

# The queue is a file, so that `job` also works inside a pipeline or a subshell.
_enqueue() { quoted "$@" >>"$_stem.queue"; }

# quoted WORD...: a line that a shell reads back as these words.
quoted() {
  local word line='' quote="'" escaped="'\"'\"'" plain='^[A-Za-z0-9_./=,:+-]+$'
  for word in "$@"; do
    [[ $word =~ $plain ]] || word=$quote${word//$quote/$escaped}$quote
    line=${line:+$line }$word
  done
  printf '%s\n' "$line"
}

# Memory grows with each job, so a large machine's cores are taken only when asked for.
_default_jobs() {
  local cores
  cores=$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN 2>/dev/null || echo 1)
  echo $((cores < 4 ? cores : 4))
}

_print_help() {
  local index
  printf 'Usage: %s [options]\n\n%s\n\nStages:\n' "$0" "$_about"
  for index in "${!_stage_numbers[@]}"; do
    printf '  %2s  %-10s %s\n' \
      "${_stage_numbers[index]}" "${_stage_functions[index]}" "${_stage_titles[index]}"
  done
  printf '\nOptions:\n'
  _list_options
}

_is_chosen() { [[ $1 -ge $stage && $1 -le $stop_stage ]]; }

_check_common_options() {
  local first=$1 last=$2 number
  [[ -n $work ]] || bad_usage "--work needs a folder."
  [[ -z $_tag || $_tag =~ ^[[:alnum:]][[:alnum:]_.=+-]*$ ]] ||
    bad_usage "--tag needs a name of letters, digits and _ . = + -, such as seed2, not '$_tag'."
  [[ $nj -ge 1 ]] || bad_usage "--nj must be at least 1."
  [[ ${_seeds:-1} -ge 1 ]] || bad_usage "--seeds must be at least 1."
  [[ -z $_seeds || $'\n'$_settings != *$'\n'seed=* ]] || bad_usage "give --seeds or --set seed, not both."
  if $check && [[ $stop_stage -lt $last ]]; then
    bad_usage "--check needs the results of stage $last. Leave out --stop-stage or --check."
  fi
  for number in "${_stage_numbers[@]}"; do
    if _is_chosen "$number"; then return; fi
  done
  bad_usage "no stage lies between --stage $stage and --stop-stage $stop_stage." \
    "The stages are $first to $last."
}

_stem_of() { printf '%s\n' "$work/log/${_stage_numbers[$1]}-${_stage_functions[$1]}"; }

# The recipe as it stands, for emgtk.runs to compare with the records of earlier runs. Each row has
# five fields that end in a zero byte.
_describe() (
  set +u
  IFS=$'\n'
  _row() { printf '%s\0' "$1" "$2" "$3" "$4" "$5"; }
  for _at in "${!_stage_numbers[@]}"; do
    _row stage "${_stage_numbers[_at]}" "${_stage_functions[_at]}" "${_stage_outputs[_at]}"
  done
  for _at in "${!_option_names[@]}"; do
    case ${_option_variables[_at]} in _*) continue ;; esac
    _row option "${_option_names[_at]}" "${_option_kinds[_at]}" "${_option_defaults[_at]}" \
      "${_option_values[_at]}"
  done
  for _name in $(compgen -A function); do
    [[ $_name != _row && $'\n'$_library$'\n' != *$'\n'$_name$'\n'* ]] || continue
    printf 'function\0%s\0' "$_name"
    declare -f "$_name"
    printf '\0\0\0'
  done
  for _name in $(compgen -v); do
    _items="${_name}[*]"
    _row variable "$_name" "${!_items}"
  done
)

_run_stage() {
  local _index=$1 _name _status=0 _signal _path
  _name="stage ${_stage_numbers[_index]} (${_stage_functions[_index]})"
  _stem=$(_stem_of "$_index")
  rm -rf "$_stem".{done,failed,journal,jobs,queue,misused}
  mkdir "$_stem.journal"
  : >"$_stem.journal/started"
  export _EMGTK_JOURNAL=$_stem.journal
  say "$_name: ${_stage_titles[_index]}" 2>&1 | tee "$_stem.log" >&2
  for _signal in HUP:1 INT:2 TERM:15; do
    # shellcheck disable=SC2064
    trap "_interrupt ${_signal%:*} ${_signal#*:}" "${_signal%:*}"
  done
  # In the background: bash holds signals back during a foreground command, and testing one's
  # status would switch off `set -e` inside it.
  _log_stage "$_index" <&0 &
  wait $! || _status=$?
  trap - HUP INT TERM
  [[ $_status -eq 0 ]] || _failure="$_name failed. Its log is $_stem.log"
  while IFS= read -r _path; do
    [[ -n $_failure || -e $work/$_path ]] ||
      _status=1 _failure="$_name did not make $work/$_path. Its log is $_stem.log"
  done <<<"${_stage_outputs[_index]}"
  "$EMGTK_PYTHON" -P -m emgtk.runs record "$work" "${_stage_numbers[_index]}" "$_status" || exit 1
  if [[ -d $_outer_journal ]]; then
    find "$_stem.journal" -name '*.json' -exec mv {} "$_outer_journal" \;
  fi
  rm -r "$_stem.journal"
}

# Copies both streams to the log and keeps them apart. All but the stage itself outlive a TERM, so
# that the recipe ends only when the stage's last process has.
_log_stage() {
  set +e
  trap '' INT
  trap : TERM
  {
    trap : TERM
    _stage_body "$1" 2>&1 1>&8 | _copy_to_log >&2
  } 8>&1 | _copy_to_log
}

_copy_to_log() {
  trap '' TERM
  exec tee -a "$_stem.log"
}

_stage_body() {
  _EMGTK_SETTINGS=${_EMGTK_SETTINGS:-}$'\n'$(_settings_for "${_stage_functions[$1]}")
  export _EMGTK_SETTINGS
  set -eET
  # The stage depends on the functions that it calls, and on the variables that they read.
  trap 'printf "%s\0" "${FUNCNAME[0]:-}" >>"$_stem.journal/functions"' RETURN
  # Unlike `set -e`, this also holds inside $(...).
  trap '_command_failed $? $LINENO' ERR
  _sees_redirection=false
  if [[ /dev/fd/1 -ef /dev/fd/8 ]]; then _sees_redirection=true; fi
  "${_stage_functions[$1]}"
  run_jobs
}

# emgtk explains its own failures, but a grep or a test fails without a word.
_command_failed() {
  if [[ ${BASH_SOURCE[1]} != "${BASH_SOURCE[0]}" ]]; then
    say "error: ${BASH_SOURCE[1]}:$2: a command failed with status $1"
  fi
  exit "$1"
}

_interrupt() {
  local child
  trap '' HUP INT TERM
  for child in $(builtin jobs -p); do _terminate_tree "$child"; done
  wait
  say "stopped. Run the same command again to go on." || true
  # Dying of the signal itself also stops a loop that called this recipe.
  trap - "$1"
  kill -s "$1" $$
  exit $((128 + $2))
}

# Each process is paused first, so that it cannot start another behind our back.
_terminate_tree() {
  local child children
  kill -s STOP "$1" 2>/dev/null || return 0
  children=$({ pgrep -P "$1" || cat /proc/"$1"/task/*/children || true; } 2>/dev/null)
  for child in $children; do _terminate_tree "$child"; done
  kill -s TERM "$1" 2>/dev/null || true
  kill -s CONT "$1" 2>/dev/null || true
}

# A stage function that took one of these names would quietly replace it.
readonly -f about option stage emgtk job run_jobs results run_recipe say die bad_usage
_library=$(compgen -A function)

# A recipe may define the names below itself, so they count as its own.

# require OPTION [ADVICE...]: the first stage cannot run without it.
require() { _required=$1 _advice=${*:2}; }

# partial_with OPTION...: these choose a part of the run, so that --check compares only that part.
partial_with() { _partial_with=$*; }

# includes LIST WORD...: whether the list has any of the words.
includes() {
  local word
  for word in "${@:2}"; do [[ " $1 " != *" $word "* ]] || return 0; done
  return 1
}

# shellcheck source=utils/folds.sh
source "$_checkout/utils/folds.sh"
