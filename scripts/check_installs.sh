#!/usr/bin/env bash
# Install the committed tree from a wheel and from a git URL, and run both demos from each, outside
# the checkout. Arguments are a command to run the demos under.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
isolate=("$@")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

python3 -m venv venv
pip() { venv/bin/python -m pip --quiet --disable-pip-version-check "$@"; }
demos() {
    venv/bin/poisson-safety compile
    for sensor in camera lidar; do
        echo "== the $sensor demo, installed $1"
        "${isolate[@]}" venv/bin/poisson-safety demo --sensor $sensor --out "out/$1-$sensor"
        test -s "out/$1-$sensor/demo.gif"
    done
}
git clone --quiet "$checkout" source

pip wheel --no-deps --wheel-dir dist ./source
pip install --no-compile "$(echo dist/*.whl)[ros-wheels]"
demos from-a-wheel
pip uninstall --yes poisson_safety_ros

pip install "git+file://$checkout"
demos from-git
