#!/usr/bin/env bash
# Install the package into a new environment, and use it outside the checkout as a new user would.
#
#     tests/install.sh .venv/bin/python wheel sdist git
#
# The wheel is built from the sdist, so it also shows that the sdist is complete. "git" installs HEAD.
set -euo pipefail

python=$1
shift
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH

"$python" -m build --outdir "$scratch/dist" "$checkout" >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log" && exit 1; }

modules() (cd "$1" && find halo hpclat -name '*.py' -o -name py.typed | sort)

use() (
    PATH=$1/bin:$PATH
    mkdir "$1/empty" && cd "$1/empty"
    hpclat --version
    hpclat init
    for job in "$checkout"/jobs/*.toml; do
        hpclat init "$(basename "$job" .toml)" >/dev/null
        cmp "$job" "$(basename "$job")"
    done
    hpclat check quickstart.toml --ranks 8
    for template in "$checkout"/slurm/*.sh; do
        hpclat slurm quickstart.toml --template "$(basename "$template" .sh)" --tasks 2 | bash -n
    done
    mpiexec -n 2 hpclat run quickstart.toml --set lattice.shape=8 --set evolution.steps=10
    test -s runs/quickstart/final.h5
    diff <(modules "$checkout") <(modules "$1"/lib/python3.*/site-packages)
)

for source in "$@"; do
    case $source in
    wheel) requirement="$(echo "$scratch"/dist/*.whl)[mpich]" ;;
    sdist) requirement="$(echo "$scratch"/dist/*.tar.gz)[mpich]" ;;
    git) requirement="hpclat[mpich] @ git+file://localhost${checkout// /%20}" ;; # pip 23 wants a host
    *) echo "Unknown source $source: give wheel, sdist or git" >&2 && exit 2 ;;
    esac
    echo "Installing from the $source"
    "$python" -m venv "$scratch/$source"
    "$scratch/$source/bin/python" -m pip install --quiet --no-compile "$requirement"
    use "$scratch/$source"
done
