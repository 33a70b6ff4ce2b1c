# A cache of build products outside the tree, for bash scripts to source.
# Deleting the folder, or any entry in it, is safe while no build is running.

CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/davinci-mmcsd

# Without this, a failure inside $(...) would pass unnoticed.
shopt -s inherit_errexit

# key_of INPUT...: a short hash. An INPUT that is a file's absolute path counts by its contents,
# so that all clones share an entry; any other counts as text.
key_of() {
  local input
  for input; do
    if [[ $input == /* && -f $input ]]; then sha256sum <"$input"; else printf '%s\0' "$input"; fi
  done | sha256sum | cut -c1-16
}

# cached NAME KEY COMMAND...: prints the path of a folder that COMMAND has filled.
# COMMAND runs in that folder, once for each NAME and KEY, while other callers wait for it.
# Its output is shown only if it fails, and a failed or interrupted entry is begun afresh.
cached() {
  local entry=$CACHE/$1-$2
  mkdir -p "$CACHE"
  (
    flock 9
    [[ -e $entry/.complete ]] && exit
    local name=$1 started=$SECONDS
    shift 2
    rm -rf "$entry"
    mkdir "$entry"
    cd "$entry"
    echo "$name: preparing" >&2
    trap 'tail -n 40 "$entry.log" >&8; echo "$name: failed; see $entry.log" >&8' EXIT
    "$@" >"$entry.log" 2>&1 </dev/null
    trap - EXIT
    touch "$entry/.complete"
    echo "$name: ready after $((SECONDS - started)) s" >&2
  ) 9>"$entry.lock" 8>&2
  echo "$entry"
}
