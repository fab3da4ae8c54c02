# shellcheck shell=bash
# Sourced by the scripts that need Debian packages.

# need_packages NAME...: installs those that are missing, or says how to and returns 1.
need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "${0##*/}: this system has no dpkg; assuming it has the equivalents of: $*" >&2
        return 0
    fi

    local name missing=()
    for name in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status} ' "$name" 2>/dev/null) =~ (^| )installed ]] ||
            missing+=("$name")
    done
    ((${#missing[@]})) || return 0

    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    if command -v "${apt[0]}" >/dev/null; then
        echo "${0##*/}: installing ${missing[*]}" >&2
        # Two scripts may run at once, and an update does not wait for apt's own lock.
        apt=(flock "${BASH_SOURCE[0]}" "${apt[@]}")
        # One unreachable source fails the update, although the others may have all that is needed.
        "${apt[@]}" update >&2 || true
        "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >&2 && return 0
    fi
    echo "${0##*/}: cannot install the packages it needs; as root, run: apt-get install ${missing[*]}" >&2
    return 1
}
