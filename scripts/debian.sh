# shellcheck shell=bash
# Sourced by the scripts that test against a package of another Debian release. It needs no privilege,
# and changes nothing outside the directory that it is given.
#
#   DEBIAN_MIRROR   the archive (default: the one that apt uses for Debian on this machine)

configured_mirror() {
    # shellcheck disable=SC2016 # apt expands this field, not the shell.
    apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Identifier: Packages' |
        awk '/\/debian\/?$/ && !found { print; found = 1 }'
}

# use_suite SUITE DIRECTORY: points this shell's apt-get and apt-cache at that release alone.
use_suite() {
    local suite=$1 state=$2 mirror=${DEBIAN_MIRROR:-$(configured_mirror)}
    local keyring=/usr/share/keyrings/debian-archive-keyring.gpg
    if [[ -z $mirror ]]; then
        echo "${0##*/}: apt has no Debian archive configured; set DEBIAN_MIRROR" >&2
        return 1
    fi
    mkdir -p "$state/lists/partial"
    echo "deb [arch=amd64 target=Packages signed-by=$keyring] $mirror $suite main" >"$state/sources.list"
    # The machine's configuration keeps its proxy, but its hooks would refresh system-wide caches.
    apt-config dump | grep -Ev '^APT::Update::|^Acquire::IndexTargets|^CommandLine' >"$state/apt.conf"
    cat >>"$state/apt.conf" <<END
Dir::Etc::Parts "/dev/null";
Dir::Etc::Main "/dev/null";
Dir::Etc::SourceList "$state/sources.list";
Dir::Etc::SourceParts "/dev/null";
Dir::State "$state";
Dir::State::status "/dev/null";
Dir::Cache "$state";
APT::Sandbox::User "$(id -un)";
Acquire::Languages "none";
Acquire::Retries "3";
END
    export APT_CONFIG=$state/apt.conf
    apt-get -qq update --error-on=any
}

# unpack_package SUITE PACKAGE DIRECTORY [--meta]: makes DIRECTORY hold the package's files, unless it
# exists. With --meta, it gets those of the first package that PACKAGE depends on.
unpack_package() (
    set -e
    local suite=$1 package=$2 directory=$3 scratch=$3.partial
    [[ ! -d $directory ]] || exit 0
    rm -rf "$scratch"
    use_suite "$suite" "$scratch"
    if [[ ${4:-} == --meta ]]; then
        package=$(apt-cache depends "$package" | awk '$1 == "Depends:" && !found { print $2; found = 1 }')
    fi
    echo "${0##*/}: fetching $package from Debian $suite" >&2
    cd "$scratch"
    apt-get -qq download "$package"
    dpkg-deb --extract ./*.deb files
    mv files "$directory"
    rm -rf "$scratch"
)
