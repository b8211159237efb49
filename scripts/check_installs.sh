#!/usr/bin/env bash
# Install the committed tree from a wheel, from a git URL and with colcon, and run the demo from
# each, outside the checkout. Arguments are a command to run the demos under.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
isolate=("$@")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

python3 -m venv venv
pip() { venv/bin/python -m pip --quiet --disable-pip-version-check "$@"; }
demo() {
    echo "== the demo, installed $1"
    "${isolate[@]}" "$2" demo --out "out/$1"
    test -s "out/$1/demo.gif"
}
mkdir -p workspace/src
git clone --quiet "$checkout" workspace/src/poisson_safety_ros
git clone --quiet "$checkout" source

pip wheel --no-deps --wheel-dir dist ./source
pip install --no-compile "$(echo dist/*.whl)[ros-wheels]"
demo from-a-wheel venv/bin/poisson-safety
pip uninstall --yes poisson_safety_ros

pip install "git+file://$checkout"
demo from-git venv/bin/poisson-safety
pip uninstall --yes poisson_safety_ros

pip install colcon-core colcon-ros colcon-python-setup-py colcon-bash colcon-recursive-crawl \
    colcon-metadata
(cd workspace && ../venv/bin/python -m colcon build --event-handlers console_direct-)
set +u
source workspace/install/setup.bash
set -u
prefix=workspace/install/poisson_safety_ros
test -x $prefix/lib/poisson_safety_ros/filter_node
test -s $prefix/share/poisson_safety_ros/launch/go2.launch.xml
demo with-colcon poisson-safety
