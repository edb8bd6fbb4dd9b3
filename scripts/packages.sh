# Sourced by the scripts beside it: installs system packages, or says how to.

fail() {
    printf '%s\n' "$@"
    exit 1
}

install_packages() {
    (($#)) || return 0
    ((EUID == 0)) && command -v apt-get >/dev/null ||
        fail "Some system packages are missing. On Debian or Ubuntu, run:" \
            "  sudo apt-get install $*"
    echo "Installing $*"
    local output
    output=$({ apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y "$@"; } 2>&1) ||
        fail "$output" "Failed: apt-get install $*"
}
