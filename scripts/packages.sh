# Sourced by the other scripts.

# Installs Debian packages, or says which are needed on another system.
install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "Install your system's equivalent of: $*" >&2
        return 1
    fi
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

# Puts the linters and what the Python tests import into target/tools.
install_python_tools() {
    [ -d target/tools ] || python3 -m venv target/tools
    target/tools/bin/pip install --quiet --disable-pip-version-check --no-compile -r python/requirements-test.txt
}
