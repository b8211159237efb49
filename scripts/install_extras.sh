#!/usr/bin/env bash
# Install what the tests of SAM2, the detector, CuPy and the HTML report need into one Python:
# about 7 GB.
#
#     scripts/install_extras.sh .venv/bin/python
#
# The sam2 on PyPI is a third party's upload of Meta's code. For a robot, see docs/perception.md.
set -euo pipefail
python=$1

install() { "$python" -m pip install --quiet --disable-pip-version-check "$@"; }

install torch==2.14.1 torchvision==0.29.1 setuptools wheel transformers==5.27.1 timm==1.0.31
SAM2_BUILD_CUDA=0 install --no-build-isolation sam2==1.1.0
install cupy-cuda12x nvidia-cuda-nvrtc-cu12 playwright

# The tests run with no network, so they find the trained models in the Hugging Face cache.
"$python" - <<'END'
from transformers import AutoImageProcessor, AutoModelForObjectDetection, Sam2Processor, Sam2VideoModel

for loader in (AutoImageProcessor, AutoModelForObjectDetection):
    loader.from_pretrained("facebook/detr-resnet-50")
for loader in (Sam2Processor, Sam2VideoModel):
    loader.from_pretrained("facebook/sam2.1-hiera-tiny")
END

if ! command -v chromium >/dev/null; then
    as_root=()
    [[ $EUID -eq 0 ]] || as_root=(sudo)
    "${as_root[@]}" apt-get update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --yes chromium
fi
