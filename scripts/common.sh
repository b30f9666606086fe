# shellcheck shell=bash
# Sourced by the other scripts. They share one .venv, and one build of the Rust dependencies.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

[ -x .venv/bin/python ] || python3 -m venv .venv
[ -x .venv/bin/uv ] || .venv/bin/python -m pip install --quiet --disable-pip-version-check uv

install() {
    .venv/bin/uv pip install --quiet --python .venv "$@"
}
[ -x .venv/bin/maturin ] || install --group build

export CARGO_TARGET_DIR="$PWD/target"
# These flags replace any that the machine sets, so that the wheel runs on every CPU of its kind.
export CARGO_ENCODED_RUSTFLAGS="-Ctarget-cpu=generic"
