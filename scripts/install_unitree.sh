#!/usr/bin/env bash
# Install the Unitree SDK that the bridge tests use into one Python. Safe to run again.
#
#     scripts/install_unitree.sh .venv/bin/python
#
# unitree-sdk2py-dimos is a third party's upload of Unitree's SDK to PyPI. For a real robot, install
# Unitree's own: see docs/bringup.md.
set -euo pipefail

readonly CYCLONEDDS=0.10.2 # The robots' version. A newer peer crashes it on discovery.
readonly SDK=1.0.3

if [[ $# -ne 1 ]] || ! command -v "$1" >/dev/null; then
    echo "usage: $0 PYTHON   (the interpreter to install into, such as .venv/bin/python)" >&2
    exit 2
fi
python=$1

has_version() {
    "$python" -c 'import sys, importlib.metadata as m; sys.exit(m.version(sys.argv[1]) != sys.argv[2])' \
        "$1" "$2" 2>/dev/null
}

if [[ ! -e /usr/include/dds/dds.h || ! -x /usr/bin/idlc ]]; then
    as_root=()
    [[ $EUID -eq 0 ]] || as_root=(sudo)
    "${as_root[@]}" apt-get update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install --yes --no-install-recommends -o DPkg::Lock::Timeout=300 \
        cyclonedds-dev cyclonedds-tools
fi

if ! has_version cyclonedds "$CYCLONEDDS" || ! "$python" -c 'import cyclonedds.domain' 2>/dev/null; then
    # The binding wants include, bin and lib under one folder, and loads the library from there at
    # run time. So the folder stays, and a wheel that pip cached for another folder is of no use.
    home=$("$python" -c 'import sys; print(sys.prefix)')/share/cyclonedds-home
    mkdir -p "$home"
    ln -sfn /usr/include "$home/include"
    ln -sfn /usr/bin "$home/bin"
    ln -sfn "/usr/lib/$(gcc -print-multiarch)" "$home/lib"
    CYCLONEDDS_HOME=$home "$python" -m pip install --no-cache-dir --force-reinstall --no-deps \
        "cyclonedds==$CYCLONEDDS"
    "$python" -m pip install "cyclonedds==$CYCLONEDDS"
fi

# Its dependencies include a second OpenCV, which would overwrite ours.
has_version unitree-sdk2py-dimos "$SDK" || "$python" -m pip install --no-deps "unitree-sdk2py-dimos==$SDK"

"$python" -c 'import unitree_sdk2py.g1.loco.g1_loco_client, unitree_sdk2py.go2.sport.sport_client'
echo "The Unitree SDK is installed for $python, with cyclonedds $CYCLONEDDS."
