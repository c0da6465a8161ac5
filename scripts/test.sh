#!/usr/bin/env bash
# Set everything up, then run the tests. No screen is needed.
# Usage: scripts/test.sh [PYTEST ARGUMENTS]
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

install_system_packages "${qt_packages[@]}" git xauth xvfb
install_system_packages chromium # for the report; on its own, since Ubuntu has no such package
install_project all,test
cd "$root"
(($#)) || set -- -n 2 --dist loadgroup
if command -v xvfb-run >/dev/null; then
    QT_QPA_PLATFORM=xcb exec xvfb-run -a -s "-screen 0 1366x768x24" "$venv/bin/python" -m pytest "$@"
fi
exec "$venv/bin/python" -m pytest "$@"
