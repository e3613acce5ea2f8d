#!/usr/bin/env bash
# Builds and tests each release's examples, unchanged, against today's libraries.
# They come from git's history, and lie in examples/ as released_* while this runs.
set -euo pipefail
cd "$(dirname "$0")/.."

releases=(710ba70 4cca5b2)

trap 'rm -f examples/released_*.rs' EXIT
targets=()
for release in "${releases[@]}"; do
  git cat-file -e "$release^{commit}" || {
    echo "release $release is not in this clone; fetch the whole history" >&2
    exit 1
  }
  for path in $(git ls-tree --name-only "$release" examples/ | grep '\.rs$'); do
    # One that has not changed since is tested as one of today's.
    git diff --quiet "$release" -- "$path" && continue
    name=released_${release}_$(basename "$path" .rs)
    git show "$release:$path" >"examples/$name.rs"
    targets+=(--example "$name")
  done
done
cargo test --workspace "${targets[@]}"
