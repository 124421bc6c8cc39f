#!/usr/bin/env bash
# Runs the tests of the core and the classroom on Windows' Python, under Wine.
# It needs wine and micromamba. Arguments replace the list of tests.
set -euo pipefail
cd "$(dirname "$0")/.."
home="$PWD/build/windows"
export WINEPREFIX="$home/wine" WINEDEBUG=-all NUMBA_CACHE_DIR="Z:$home/compiled"
# Wine 8 lacks complex functions that NumPy calls. Python comes with the real C library.
export WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe=d"

if [ ! -e "$home/python/python.exe" ]; then
    micromamba create --yes --quiet --prefix "$home/python" --platform win-64 -c conda-forge python=3.11
fi
if [ ! "$home/installed" -nt pyproject.toml ]; then
    # pip reads markers for this machine, so it would miss colorama, which only Windows needs.
    # Recent typer needs pydantic, whose compiled core Wine 8 cannot load.
    "${PYTHON:-python3}" -m pip install --quiet --upgrade --no-compile --only-binary :all: \
        --platform win_amd64 --python-version 3.11 --target "$home/python/Lib/site-packages" \
        . colorama hypothesis pytest "typer==0.16.*" "click<8.3"
    touch "$home/installed"
fi

[ $# -gt 0 ] || set -- tests/inv_envs/files tests/inv_envs/_sources tests/exact/test_score.py \
    tests/exact/models/test_two_market.py tests/train/classroom
wine "$home/python/python.exe" -m pytest -q -p no:cacheprovider -p tests.under_wine "$@" \
    --deselect tests/train/classroom/test_runner.py::test_a_process_that_the_submission_starts \
    </dev/null 2>&1 | cat  # Wine needs pipes
