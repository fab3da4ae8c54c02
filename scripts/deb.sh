#!/usr/bin/env bash
# Builds a Debian package with the command, its manual and completions, the header for policies in C, and
# the library on the loader's path. Prints the package's file name.
#
# Usage: deb.sh [DIRECTORY]    (default: target/debian)
# DEBFULLNAME and DEBEMAIL name the maintainer; without them it is the user who builds it.
set -euo pipefail
umask 022

checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
target=${CARGO_TARGET_DIR:-$checkout/target}
output=${1:-$target/debian}
# shellcheck source=scripts/packages.sh
source "$checkout/scripts/packages.sh"
need_packages dpkg-dev binutils

cargo build --release --locked --manifest-path "$checkout/Cargo.toml"
uthread=$target/release/uthread
version=$("$uthread" --version | cut -d' ' -f2)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/uthread
share=$root/usr/share
library=$root/usr/lib/$(dpkg-architecture -qDEB_HOST_MULTIARCH)/libuthread.so

install -D --strip "$uthread" "$root/usr/bin/uthread"
# The library keeps its symbols, which gdb shows in backtraces.
install -D -m 644 "$target/release/libuthread.so" "$library"
strip --strip-debug "$library"

"$uthread" man "$share/man/man1"
gzip -9n "$share"/man/man1/*.1
for entry in bash:bash-completion/completions/uthread zsh:zsh/vendor-completions/_uthread \
    fish:fish/vendor_completions.d/uthread.fish; do
    mkdir -p "$(dirname "$share/${entry#*:}")"
    "$uthread" completions "${entry%%:*}" >"$share/${entry#*:}"
done
install -D -m 644 -t "$share/doc/uthread" "$checkout"/docs/*.md
install -D -m 644 -t "$share/doc/uthread/examples" "$checkout"/examples/policies/*.c
install -D -m 644 -t "$root/usr/include" "$checkout/include/uthread_policy.h"
cat "$checkout"/LICENSE-* >"$share/doc/uthread/copyright"

# dpkg-shlibdeps insists on a source package's control file, though it reads nothing from it here.
touch "$work/debian/control"
mkdir "$root/DEBIAN"
depends=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/uthread" "$library")
architecture=$(dpkg --print-architecture)

cat >"$root/DEBIAN/control" <<END
Package: uthread
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-$(id -un)} <${DEBEMAIL:-$(id -un)@localhost}>
Installed-Size: $(du -sk "$root" | cut -f1)
Depends: ${depends#shlibs:Depends=}
Suggests: gcc
Section: devel
Priority: optional
Description: user-level threads for unmodified pthread programs
 Preloading libuthread.so runs a program's threads on one kernel thread, under
 a choice of scheduling policies. The uthread command compares the policies,
 draws schedules, and searches them for concurrency bugs.
END
echo 'activate-noawait ldconfig' >"$root/DEBIAN/triggers"

mkdir -p "$output"
package=$output/uthread_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$root" "$package" >&2
echo "$package"
