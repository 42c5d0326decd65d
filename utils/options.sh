# shellcheck shell=bash
# The command line of a recipe. Values are assigned, and never evaluated.

_option_names=() _option_kinds=() _option_defaults=() _option_texts=() _option_values=()
_option_choices=() _option_variables=()

# option NAME DEFAULT KIND TEXT [CHOICE...]: declare `--NAME`, which sets `$NAME`, with `_` for `-`.
# KIND names the value in `--help`: `N` is a whole number; `PATH`, `DIR` and `FILE` become absolute;
# an empty KIND is a switch, `false` or `true`. The value must be one of the CHOICEs, or for the
# kind `LIST` any of them. A `LIST` is separated by spaces or commas. It, or a KIND with `...`, may
# be repeated.
option() {
  [[ $# -ge 4 && $1 =~ ^[a-z][a-z0-9_-]*$ ]] ||
    die "option $*: write 'option NAME DEFAULT KIND TEXT', with NAME in lower case."
  if [[ $1 == help || $1 == recipe ]] || _find_option "--$1" >/dev/null; then
    die "option $1: that name is taken."
  fi
  _add_option "${1//-/_}" "$@"
}

# _add_option VARIABLE NAME DEFAULT KIND TEXT [CHOICE...]
_add_option() {
  _option_variables+=("$1") _option_names+=("$2") _option_defaults+=("$3") _option_kinds+=("$4")
  _option_texts+=("$5") _option_choices+=("${*:6}")
  _set_option $((${#_option_names[@]} - 1)) "$3"
}

# Prints the option's index. Kaldi's scripts spell --stop-stage as --stop_stage, so both are read.
_find_option() {
  local at
  for ((at = 0; at < ${#_option_names[@]}; at++)); do
    if [[ --${_option_names[at]//_/-} == "${1//_/-}" ]]; then
      echo "$at"
      return
    fi
  done
  return 1
}

_set_option() {
  local _name=${_option_names[$1]} _variable=${_option_variables[$1]} _value=$2
  [[ ${_option_kinds[$1]} != LIST ]] || _value=${_value//,/ }
  if [[ -n ${_option_choices[$1]} ]]; then _value=$(_chosen "$1" "$_value") || exit; fi
  if [[ $_variable == _settings && -n ${3:-} ]]; then
    [[ $2 =~ ^[A-Za-z_][A-Za-z0-9_.-]*= && $2 != *$'\n'* ]] ||
      bad_usage "--set needs KEY=VALUE on one line, such as seed=2 or lda.dim=12, not '$2'."
    _value=${_settings:-}$2$'\n'
  fi
  _option_values[$1]=$_value
  case ${_option_kinds[$1]}:$_value in
    *:) ;;
    N:*)
      [[ $_value =~ ^[0-9]{1,9}$ ]] || bad_usage "--$_name needs a whole number, not '$_value'."
      _value=$((10#$_value))
      ;;
    PATH:* | DIR:* | FILE:*)
      # The shell leaves the ~ of --work=~/x alone.
      [[ $_value/ != \~/* ]] || _value=$HOME${_value#\~}
      [[ $_value == /* ]] || _value=${PWD%/}/${_value#./}
      while [[ $_value == ?*/ ]]; do _value=${_value%/}; done
      ;;
  esac
  printf -v "$_variable" %s "$_value"
  # bash 3.2's printf -v does not assign an empty string.
  [[ -n $_value ]] || IFS= read -r "${_variable?}" <<<''
}

# _chosen INDEX VALUE: prints the words of VALUE once each, in the order of the option's choices.
_chosen() {
  local flag=--${_option_names[$1]} choices=${_option_choices[$1]} word words chosen=''
  read -r -d '' -a words <<<"$2" || true
  for word in ${words[@]+"${words[@]}"}; do
    [[ " $choices " == *" $word "* ]] || bad_usage "$flag: there is no '$word'. Choose from: $choices."
  done
  for word in $choices; do
    [[ " ${words[*]:-} " != *" $word "* ]] || chosen=${chosen:+$chosen }$word
  done
  [[ -n $chosen || -z ${_option_defaults[$1]} ]] || bad_usage "$flag is empty. Choose from: $choices."
  [[ $chosen != *' '* || ${_option_kinds[$1]} == LIST ]] || bad_usage "$flag takes one of: $choices."
  printf %s "$chosen"
}

# _parse_options HELP_FUNCTION ARGUMENT...
_parse_options() {
  local _help=$1 _flag _at _value _given=' '
  shift
  while [[ $# -gt 0 ]]; do
    _flag=${1%%=*}
    if [[ $1 == -h || $1 == --help ]]; then
      "$_help"
      exit 0
    fi
    _at=$(_find_option "$_flag") || _reject "$1"
    if [[ -z ${_option_kinds[_at]} ]]; then
      [[ $1 == "$_flag" ]] || bad_usage "$_flag takes no value."
      _value=true
    elif [[ $1 != "$_flag" ]]; then
      _value=${1#*=}
    elif [[ $# -ge 2 && $2 != --* ]]; then
      _value=$2
      shift
    else
      bad_usage "$_flag needs a value: $_flag ${_option_kinds[_at]}."
    fi
    [[ -n $_value || ${_option_kinds[_at]} != N ]] || bad_usage "$_flag needs a whole number."
    # A list that is given again grows, as `emgtk --read` does.
    case ${_option_kinds[_at]} in
      LIST | *...*) [[ $_given != *" $_at "* ]] || _value="${_option_values[_at]} $_value" ;;
    esac
    _given="$_given$_at "
    _set_option "$_at" "$_value" given
    shift
  done
}

# Suggests the option that shares the most pairs of neighbouring letters with the unknown one.
_reject() {
  local wrong=${1%%=*} name at shared score best='' best_score=34
  [[ $1 == -* ]] ||
    bad_usage "unexpected argument '$1'. Put quotes around a value with spaces, or see --help."
  wrong=-${wrong//[-_]/}-
  for name in "${_option_names[@]}" help; do
    shared=0
    for ((at = 0; at < ${#wrong} - 1; at++)); do
      [[ -${name//[-_]/}- != *"${wrong:at:2}"* ]] || shared=$((shared + 1))
    done
    score=$((200 * shared / (${#wrong} + ${#name})))
    [[ $score -le $best_score ]] || best=$name best_score=$score
  done
  [[ -z $best ]] || bad_usage "unknown option ${1%%=*}. Did you mean --$best?"
  bad_usage "unknown option ${1%%=*}. Choose from:$(printf ' --%s' "${_option_names[@]}") --help."
}

_list_options() {
  local at default choices form width=18
  for at in "${!_option_names[@]}"; do
    form="--${_option_names[at]} ${_option_kinds[at]}"
    [[ ${#form} -le $width ]] || width=${#form}
  done
  for at in "${!_option_names[@]}"; do
    default=${_option_kinds[at]:+${_option_defaults[at]}}
    choices=${_option_choices[at]:+ From: ${_option_choices[at]}.}
    printf '  %-*s %s\n' "$width" "--${_option_names[at]} ${_option_kinds[at]}" \
      "${_option_texts[at]}$choices${default:+ [default: $default]}"
  done
  printf '  %-*s %s\n' "$width" "-h, --help" "Show this help."
}
