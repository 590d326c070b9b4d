#!/bin/sh
# Runs the QGIS tests in the QGIS of another Debian suite: forky has 3.44, and trixie 3.40.
# Usage: test-qgis.sh SUITE [arguments of pytest]. It needs root. The suite's system takes 4 GB, and is kept
# for the next time in QGIS_ROOTS.
set -eu
cd "$(dirname "$0")/.."

suite=${1:-}
case $suite in
    "" | *[!a-z]*)
        echo "Name a Debian suite, as in: make test-qgis SUITE=forky" >&2
        exit 2
        ;;
esac
shift
if [ "$(id -u)" != 0 ]; then
    echo "This makes a Debian system to run in, which needs root: sudo make test-qgis SUITE=$suite" >&2
    exit 2
fi
root=${QGIS_ROOTS:-/var/tmp/clogit-qgis}/$suite
packages="make ca-certificates iproute2 python3-venv libsqlite3-mod-spatialite
    qgis python3-qgis python3-pyqt6 xvfb xauth fonts-dejavu-core"

make_root() {
    sh scripts/apt-install.sh mmdebstrap debian-archive-keyring
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    mkdir -p "$(dirname "$root")"
    apt-config dump | grep -E '^Acquire::(Check-|https?::Proxy)' > "$root.conf" || true
    rm -rf --one-file-system "$root"
    unshare --mount mmdebstrap --variant=apt --include="$packages" --aptopt="$root.conf" \
        --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/doc/*' \
        "$suite" "$root" ${mirror:+"$mirror"}
    touch "$root/.complete"
}

# The mounts end with the command.
inside() {
    # shellcheck disable=SC2016
    unshare --mount sh -euc '
        for folder in proc dev sys; do mount --rbind "/$folder" "$0/$folder"; done
        exec chroot "$0" env --chdir=/clogit "$@"' "$root" \
        -u TMPDIR -u PIP_FIND_LINKS HOME=/root PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 \
        PIP_CERT=/etc/ssl/certs/ca-certificates.crt "$@"
}

[ -e "$root/.complete" ] || make_root
for file in /etc/hosts /etc/resolv.conf /etc/ssl/certs/ca-certificates.crt; do
    cp --remove-destination "$file" "$root$file"
done

# The environment and the compiled code of the last time stay.
mkdir -p "$root/clogit"
find "$root/clogit" \( -name .venv -o -name __pycache__ \) -prune -o -type f -exec rm {} +
git ls-files -z --cached --others --exclude-standard |
    tar --create --null --ignore-failed-read --files-from - | tar --extract --directory "$root/clogit"
inside make environment
inside .venv/bin/python -m pip download --quiet --dest /wheels .

# Without a network, so the plugin sets up its engine from those wheels.
[ $# -gt 0 ] || set -- tests/qgis_plugin
inside qgis --version
inside CLOGIT_REQUIRE_TOOLS=1 CLOGIT_TEST_DOWNLOADS=1 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels \
    unshare --net sh -euc 'ip link set lo up; exec .venv/bin/pytest "$@"' pytest "$@"
