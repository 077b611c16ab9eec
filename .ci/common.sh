# Sourced by the scripts in this folder. It moves to the project's root, and makes a scratch
# folder, $scratch, that is removed on exit. $PYTHON chooses the interpreter.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

python=${PYTHON:-python3}
unset PYTHONPATH MYPYPATH
export PYTHONDONTWRITEBYTECODE=1 PIP_DISABLE_PIP_VERSION_CHECK=1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

# A background job inherits an ignored SIGINT, and the tests of Ctrl-C would then wait for ever.
interruptible() { env --default-signal=INT "$@"; }

# Install Debian's packages for whatever is missing; name them if that cannot be done.
install_missing() {
    if (($# == 0)); then return; fi
    if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
        echo "Install these Debian packages, or their equivalents, and run again: $*" >&2
        exit 1
    fi
    step "Install $*"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "$@"
}

need_toolchain() {
    local missing=()
    command -v cc >/dev/null || missing+=(build-essential)
    "$python" - 2>/dev/null <<'PYTHON' || missing+=(python3-dev python3-venv)
import ensurepip, os, sysconfig
os.stat(os.path.join(sysconfig.get_path("include"), "Python.h"))
PYTHON
    install_missing "${missing[@]}"
}

need_limma() {
    Rscript -e 'library(limma)' >/dev/null 2>&1 || install_missing r-bioc-limma
}

# make_env NAME PIP_ARGUMENT...: make the virtual environment $scratch/NAME.
make_env() {
    local env=$scratch/$1
    shift
    "$python" -m venv "$env"
    "$env/bin/python" -m pip install --quiet 'pip>=25.1' # the first with --group
    "$env/bin/python" -m pip install --quiet "$@"
}

# quietly COMMAND...: show the last line of its output, or all of it on failure.
quietly() {
    if ! "$@" >"$scratch/log" 2>&1; then
        cat "$scratch/log"
        exit 1
    fi
    tail -n 1 "$scratch/log"
}

# build_wheel ENV: build the sdist with that environment, unpack it as $scratch/source, and
# build the wheel there, into $scratch/dist.
build_wheel() {
    local build=("$scratch/$1/bin/python" -m build --outdir "$scratch/dist")
    quietly "${build[@]}" --sdist .
    mkdir "$scratch/source"
    tar -xzf "$scratch"/dist/*.tar.gz -C "$scratch/source" --strip-components=1 --no-same-owner
    quietly "${build[@]}" --wheel "$scratch/source"
}
