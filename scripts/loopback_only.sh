#!/usr/bin/env bash
# Run a command in a network namespace that has only loopback. Needs root.
set -euo pipefail
exec unshare --net bash -c 'ip link set lo up && exec "$@"' loopback_only "$@"
