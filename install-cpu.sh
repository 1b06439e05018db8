#!/bin/sh
# Install requirements.txt into .venv without CUDA, on x86-64 Linux, where PyPI's PyTorch brings several GB of it.
# PyTorch comes from conda-forge instead: the newest CPU build that is not newer than the pin.
#
# Usage: sh install-cpu.sh [FURTHER_REQUIREMENTS_FILE...]
set -eu
cd "$(dirname "$0")"

fail() {
    echo "install-cpu.sh: $1" >&2
    exit 1
}

pinned_version() {
    sed -n "s/^$1==\([0-9.]*\).*/\1/p" requirements.txt | head -n 1 | grep . ||
        fail "requirements.txt has no line $1==VERSION"
}

[ "$(uname -sm)" = "Linux x86_64" ] ||
    fail "this is for x86-64 Linux. On other systems, the pinned PyTorch has no CUDA, so install with pip"
torch=$(pinned_version torch)
torchvision=$(pinned_version torchvision)

[ -d .venv/conda ] || [ ! -e .venv ] || fail ".venv holds another install. Delete it or move it, and run this again"

if [ ! -f .venv/conda/pins ] || [ "$(cat .venv/conda/pins)" != "$torch $torchvision" ]; then
    conda=$(command -v micromamba || command -v mamba || command -v conda) ||
        fail "this needs micromamba, mamba or conda, and none is on the PATH"
    mkdir -p .venv
    "$conda" create --yes --prefix "$PWD/.venv/conda" --override-channels --channel conda-forge \
        python=3.11 "pytorch-cpu>=2.9,<=$torch" "torchvision>=0.24,<=$torchvision" || {
        rmdir .venv 2>/dev/null || true
        fail "$conda could not install PyTorch"
    }
    # An ordinary virtual environment on top is activated like any other, and keeps pip out of conda's files.
    .venv/conda/bin/python -m venv --system-site-packages .venv
    echo "$torch $torchvision" >.venv/conda/pins
fi

# pip would replace conda-forge's PyTorch with the pinned one, so it gets every other line.
grep -hvE '^(torch|torchvision)==|^-r requirements.txt' requirements.txt "$@" >.venv/requirements.txt
# Python compiles a module when it first imports it, and most of these are never imported.
.venv/bin/python -m pip install --no-compile --requirement .venv/requirements.txt

installed=$(.venv/bin/python -c 'from importlib.metadata import version; print(version("torch").partition("+")[0])')
echo "Installed into .venv, with torch $installed for the CPU. Activate it with: . .venv/bin/activate"
if [ "$installed" != "$torch" ]; then
    echo "requirements.txt pins torch $torch, of which conda-forge has no CPU build with a matching torchvision."
    echo "Scores can differ from those of the pinned version, and this folder's stages that use torch will warn of it."
fi
