# shellcheck shell=bash
# Messages and locks. Like all shell code here, it keeps to bash 3.2 and to the flags that BSD
# tools share.

_checkout=$(CDPATH='' cd -P -- "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
_program=emgtk

# say TEXT: print a message.
say() { printf '%s: %s\n' "$_program" "$*" >&2; }

# die TEXT: print an error, and fail.
die() {
  say "error: $*"
  exit 1
}

bad_usage() {
  say "error: $*"
  exit 2
}

# lock_descriptor_9 PYTHON MESSAGE: lock the file open on descriptor 9, with MESSAGE if that means
# waiting. The system frees it when its holders are gone, so a killed run leaves no lock behind.
lock_descriptor_9() {
  "$1" -I -S -c '
import fcntl, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
try:
    fcntl.flock(9, fcntl.LOCK_EX | fcntl.LOCK_NB)
except BlockingIOError:
    print(sys.argv[1], file=sys.stderr, flush=True)
    fcntl.flock(9, fcntl.LOCK_EX)
except OSError as error:
    print(sys.argv[2], f"({error.strerror}), so start only one run at a time", file=sys.stderr)
' "$_program: $2" "$_program: warning: this file system has no locks"
}
