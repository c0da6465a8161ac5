# Sourced by start.sh and test.sh: installs what is missing, and is quick when nothing is.

root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
venv="$root/.venv"

# What Qt and OpenGL load on Debian and Ubuntu.
qt_packages=(
    fonts-dejavu-core libdbus-1-3 libegl1 libfontconfig1 libgl1 libgl1-mesa-dri libglib2.0-0
    libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libxkbcommon-x11-0
)

install_system_packages() {
    command -v apt-get >/dev/null || return 0
    local installed package missing=() as_root=()
    # Newer releases add "t64" to the names of some libraries.
    installed="$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/t64$//; s/^installed //p')"
    for package in "$@"; do
        grep -qxF "$package" <<<"$installed" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing system packages: ${missing[*]}"
    ((EUID == 0)) || as_root=(sudo)
    if ! { "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -qq -y --no-install-recommends "${missing[@]}"; }; then
        echo "Could not install them. If the next steps fail, ask an administrator to run:" >&2
        echo "    apt-get install ${missing[*]}" >&2
    fi
}

find_python() {
    local python
    for python in python3 python3.13 python3.12 python3.11 python; do
        if "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    return 1
}

make_environment() {
    "$venv/bin/python" -c 'import pip' 2>/dev/null && return
    find_python >/dev/null || install_system_packages ca-certificates python3 python3-venv
    local python
    if ! python="$(find_python)"; then
        echo "napari-beltrami needs Python 3.11 or newer, with its venv module." >&2
        exit 1
    fi
    "$python" -m venv --clear "$venv"
}

# install_project EXTRAS: an editable install, repeated when a file that it copies has changed.
install_project() {
    make_environment
    local stamp="$venv/installed-$1" state
    state="$root $(cat "$root/pyproject.toml" "$root/napari.yaml" "$root"/sample_data/* | cksum)"
    [[ -f "$stamp" && "$(<"$stamp")" == "$state" ]] && return
    echo "Installing napari-beltrami[$1] into $venv"
    # uv is many times quicker, but only pip knows a mirror that is set in pip's configuration.
    (
        cd "$root"
        { "$venv/bin/python" -m pip install -q uv &&
            "$venv/bin/python" -m uv pip install -q --native-tls -p "$venv" -e ".[$1]"; } ||
            "$venv/bin/python" -m pip install -e ".[$1]"
    )
    echo "$state" >"$stamp"
}
