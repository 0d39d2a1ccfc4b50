#!/usr/bin/env bash
# Run the tests that lean most on the libraries, at both ends of what setup.cfg allows.
#
#     tests/versions.sh .venv/bin/python 3.14
#
# The first Python gets the lowest version of each library, and must be old enough to have their wheels.
# The second is taken from the PATH, or else from conda-forge if micromamba is installed.
set -euo pipefail

python=$1 newest=$2
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
read -ra tests <<<"${TESTS:-tests/options tests/formats/test_configuration.py tests/physics/hydro/test_handover.py}"
mapfile -t needs < <(sed -n '/^install_requires/,/^$/{/^ /p}' setup.cfg | sed 's/^ *//')

check() {
    local environment=$scratch/$1
    "$2" -m venv "$environment"
    "$environment/bin/pip" install --quiet --no-compile --prefer-binary "${@:3}" \
        hypothesis mpich pytest pytest-mpi pytest-timeout
    "$environment/bin/python" --version
    "$environment/bin/python" -m pytest -q -p no:cacheprovider -m "not mpi" "${tests[@]}"
}

check lowest "$python" "${needs[@]/>=/==}"

if command -v "python$newest" >/dev/null && "python$newest" -c '' 2>/dev/null; then
    check newest "python$newest" "${needs[@]}"
elif command -v micromamba >/dev/null; then
    micromamba create --quiet --yes --prefix "$scratch/conda" --override-channels --channel conda-forge "python=$newest"
    check newest "$scratch/conda/bin/python" "${needs[@]}"
else
    echo "Skipped Python $newest: neither it nor micromamba is installed"
fi
