# shellcheck shell=bash
# Finds or makes the Python environment that runs this checkout. See docs/how-to/install.md.

# shellcheck source=utils/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

_venv=$_checkout/.venv
_setup_log=$_venv/setup.log
# PyTorch's builds without CUDA. pip ranks 2.13.0+cpu above 2.13.0, which brings several GB.
_cpu_builds=https://download.pytorch.org/whl/cpu

# use_toolkit [EXTRA...]: point $EMGTK_PYTHON at an interpreter with the toolkit and these extras.
# shellcheck disable=SC2120
use_toolkit() {
  if [[ -n ${EMGTK_PYTHON:-} ]]; then
    _check_chosen_python "$@"
  elif _venv_is_ready "$@" || ! _find_installed_toolkit "$@"; then
    use_venv "$@"
  fi
  _prefer_checkout
}

# use_venv [EXTRA...]: the same, but always with the checkout's own environment.
use_venv() {
  _venv_is_ready "$@" || _set_up_venv "$@"
  EMGTK_PYTHON=$_venv/bin/python
  _prefer_checkout
}

# With this, and -P to leave out the current folder, no other copy of emgtk can be imported.
_prefer_checkout() {
  [[ ${PYTHONPATH:-}: == "$_checkout":* ]] || PYTHONPATH=$_checkout${PYTHONPATH:+:$PYTHONPATH}
  export EMGTK_PYTHON PYTHONPATH
}

_check_chosen_python() {
  local lacks
  if ! lacks=$("$EMGTK_PYTHON" -P "$_checkout/utils/has_toolkit.py" packages "$@" 2>/dev/null); then
    [[ -z $lacks ]] ||
      die "EMGTK_PYTHON=$EMGTK_PYTHON lacks $lacks. Install what it lacks, or unset EMGTK_PYTHON."
    die "EMGTK_PYTHON=$EMGTK_PYTHON is not Python 3.11 or newer. Correct it, or unset it."
  fi
  [[ $EMGTK_PYTHON == /* || $EMGTK_PYTHON != */* ]] || EMGTK_PYTHON=$PWD/$EMGTK_PYTHON
}

# Asks Python and never an `emgtk` on PATH, which could be another version, or bin/emgtk itself.
_find_installed_toolkit() {
  local python
  python=$(command -v python3) || return 1
  # A stale .venv must be set up again, even if it is the active environment.
  [[ ! ${python%/*} -ef $_venv/bin ]] || return 1
  "$python" -E "$_checkout/utils/has_toolkit.py" installed "$@" >/dev/null 2>&1 || return 1
  EMGTK_PYTHON=$python
}

# Everything that the environment depends on. A copy is saved in it once it is complete.
_venv_inputs() {
  printf '%s\n' "$_checkout"
  cat "$_checkout/pyproject.toml" "$_checkout/constraints.txt"
}

_venv_is_ready() {
  local extra
  [[ -x $_venv/bin/python && -f $_venv/ready ]] || return 1
  [[ $(<"$_venv/ready") == "$(_venv_inputs)" ]] || return 1
  for extra in "$@"; do
    [[ -f $_venv/extra-$extra ]] || return 1
  done
}

_find_python() {
  # The base, since an activated .venv puts its own interpreter on PATH, and that one may go.
  local name report='import sys; assert sys.version_info >= (3, 11); print(sys._base_executable)'
  for name in python3 python3.13 python3.12 python3.11 python python3.{14..20}; do
    "$name" -E -c "$report" 2>/dev/null && return
  done
  die "Python 3.11 or newer is not on PATH. Install it ('sudo apt install python3 python3-venv'," \
    "'brew install python@3.13', or from python.org) and run this again."
}

_set_up_venv() {
  local python
  python=$(_find_python) || exit 1
  [[ $("$python" -c 'import os; print(*os.uname()[::4])') != "Darwin x86_64" ]] ||
    die "$python is built for Intel Macs, for which torch and numba have no wheels. On Apple" \
      "silicon, put an arm64 Python first on PATH. On an Intel Mac, use Linux in a container."
  [[ $_checkout != *:* ]] ||
    die "$_checkout: Python cannot work from a path with ':' in it. Move or rename the folder."
  { : >>"$_venv.lock"; } 2>/dev/null ||
    die "$_checkout: cannot write here to set up .venv. Copy it, or set EMGTK_PYTHON."
  # pip answers Ctrl-C with an ordinary failure, after which bash would carry on.
  trap 'say "set-up was interrupted. Run this again."; exit 130' INT
  {
    lock_descriptor_9 "$python" "waiting for another run that is setting up $_venv"
    _venv_is_ready "$@" || _install "$python" "$@"
  } 9>>"$_venv.lock" >&2 </dev/null
  trap - INT
}

_install() {
  local python=$1 extra extras inputs is_new=false
  shift
  inputs=$(_venv_inputs) extras=$(IFS=, && echo "$*")
  say "setting up $_venv${extras:+ for $extras}, which takes a few minutes (log: $_setup_log)"
  # Only a finished environment is added to: a killed pip can leave half a package in place.
  [[ -x $_venv/bin/python && $(head -n 1 "$_venv/ready" 2>/dev/null) == "$_checkout" ]] ||
    is_new=true
  if $is_new; then _create_venv "$python"; fi
  _venv_is_ready || rm -f "$_venv"/extra-*
  rm -f "$_venv/ready"
  # Only torch is looked for in that index, so that one out of reach costs one short wait.
  if ! _pip --extra-index-url "$_cpu_builds" --retries 1 --timeout 15 --no-deps torch ||
    ! _pip --editable ".${extras:+[$extras]}"; then
    tail -n 15 "$_setup_log"
    die "pip could not install the toolkit; the reason is above, and in $_setup_log."
  fi
  # As pip does for the rest. With PYTHONDONTWRITEBYTECODE, each command would compile it anew.
  "$_venv/bin/python" -I -m compileall -q "$_checkout/emgtk" >>"$_setup_log" 2>&1 || true
  if $is_new && ! _pip kenlm; then
    say "going on without kenlm, which needs a C++ compiler. Only language models in KenLM's" \
      "binary format need it; see docs/how-to/install.md."
  fi
  for extra in "$@"; do : >"$_venv/extra-$extra"; done
  printf '%s\n' "$inputs" >"$_venv/ready"
  say "set-up is done"
}

_create_venv() {
  # The log comes first and goes last, since it marks the folder as ours to empty.
  [[ -f $_setup_log || -z $(ls -A "$_venv" 2>/dev/null) ]] ||
    die "$_venv was not made by this set-up. Remove it, or set EMGTK_PYTHON=$_venv/bin/python."
  mkdir -p "$_venv"
  : >"$_setup_log"
  rm -f "$_venv/ready"
  find "$_venv/" -mindepth 1 -maxdepth 1 ! -name setup.log -exec rm -rf {} +
  "$1" -I -m venv "$_venv" >>"$_setup_log" 2>&1 ||
    die "$1 could not make a virtual environment; see $_setup_log. On Debian and Ubuntu, run" \
      "'sudo apt install python3-venv'."
}

# From inside the checkout, since pip misreads some characters in a full path.
_pip() {
  (cd "$_checkout" && "$_venv/bin/python" -I -m pip install --no-input \
    --disable-pip-version-check --constraint constraints.txt "$@") >>"$_setup_log" 2>&1
}
