#!/usr/bin/env bash
# Run the installation recipe of docs/bringup.md, as typed, on the committed tree.
#
#     scripts/check_recipe.sh 22.04 python3.10
#     scripts/check_recipe.sh 24.04 python3.12 scripts/loopback_only.sh
#
# The system's Python is imitated, with that Ubuntu's versions of the packages that matter. The lines
# that need apt or /opt/ros are left out. For 24.04, the nodes that colcon installed are then tested
# on the Jazzy wheels, under the command that the further arguments give.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
ubuntu=$1 python=$2 isolate=("${@:3}")
case $ubuntu in
22.04) seeded=(pip==22.0.2 setuptools==59.6.0) system=(packaging==21.3 numpy==1.21.5 scipy==1.8.0) ;;
24.04) seeded=(pip==24.0) system=(setuptools==68.1.2 packaging==24.0 numpy==1.26.4 scipy==1.11.4) ;;
*) echo "usage: $0 22.04|24.04 PYTHON [COMMAND...]" >&2 && exit 2 ;;
esac
scratch=${KEEP:-$(mktemp -d)}
[[ -n ${KEEP:-} ]] || trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_COMPILE=false # "false" turns compiling off

# A prefix with the given Python's standard library, and site-packages of its own.
library=$("$python" -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
own=$scratch/usr/lib/$(basename "$library")
mkdir -p "$scratch/usr/bin" "$own/site-packages"
cp "$("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))')" "$scratch/usr/bin/python3"
find "$library" -mindepth 1 -maxdepth 1 ! -name site-packages ! -name EXTERNALLY-MANAGED \
    -exec ln -s {} "$own" \;
"$python" -m venv "$scratch/installer"
"$scratch/installer/bin/pip" install --target "$own/site-packages" "${seeded[@]}" "${system[@]}" \
    colcon-core colcon-ros colcon-python-setup-py colcon-bash colcon-recursive-crawl colcon-metadata \
    colcon-output

# Ubuntu's venv module puts its own pip in a new environment.
python3() {
    "$scratch/usr/bin/python3" "$@"
    "${@: -1}/bin/python" -m pip install "${seeded[@]}"
}

mkdir -p "$scratch/home/ws/src"
git clone --quiet "$checkout" "$scratch/home/ws/src/poisson_safety_ros"
recipe=$(awk '/^#+ Install$/ {found = 1} found && /^```$/ {exit} inside {print} found && /^```bash$/ {inside = 1}' \
    "$checkout/docs/bringup.md" | grep -vE '^(sudo apt|rosdep|source /opt/ros|ros2 )')
grep -q 'colcon build' <<<"$recipe"
echo "== the recipe, with Ubuntu $ubuntu's packages"
set +u
eval "$(sed -e "s|~/|$scratch/home/|g" -e 's/ && /; /g' <<<"$recipe")" # && would hide a failure

# torch asks for this, and a setuptools too new for the system's packaging broke the next build.
pip install "setuptools>=77.0.3"
python -m colcon build
prefix=install/poisson_safety_ros
test -x $prefix/lib/poisson_safety_ros/safety_node
test -s $prefix/share/poisson_safety_ros/launch/check.py
poisson-safety check --params $prefix/share/poisson_safety_ros/config/nav2.yaml
[[ $ubuntu == 24.04 ]] || exit 0

echo "== the nodes on Jazzy"
pip install "ros-jazzy-rclpy[fastrtps]==7.1.6" \
    ros-jazzy-{diagnostic-msgs,geometry-msgs,nav-msgs,sensor-msgs,std-srvs,visualization-msgs} \
    hypothesis pytest pytest-timeout shapely
cd src/poisson_safety_ros
rm -r poisson_safety_ros build ./*.egg-info # so that the installed package is the one tested
PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 OMP_NUM_THREADS=1 "${isolate[@]}" python -m pytest -q \
    -p pytest_timeout -p no:cacheprovider -m "ros and not slow and not extras" test/nodes test/faults
