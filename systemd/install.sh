#!/bin/sh
# Installs the checkout that holds this script as a service, or upgrades to it. Run it with sudo.
# The data folder is never touched. With DESTDIR set, the files go under that folder.
set -eu
umask 022

here=$(cd "$(dirname "$0")" && pwd)
root=${DESTDIR-}
home=$root/opt/eyecare-importer
name=eyecare-importer

fail() {
    printf '%s\n' "$*" >&2
    exit 1
}

install_packages() {
    packages="python3-venv ghostscript tesseract-ocr"
    if command -v apt-get >/dev/null; then
        apt-get update -q || true # one dead source should not hide the others
        # shellcheck disable=SC2086
        DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends $packages ||
            fail "The packages $packages could not be installed. Check the network, then run this again."
    else
        echo "Install Ghostscript and Tesseract yourself if instruments print PostScript or bitmap pages."
    fi
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or newer is needed, as in Debian 12 and Ubuntu 24.04."
}

# Beside the running release, which is left alone until this one is whole.
build_release() {
    mkdir -p "$home/releases"
    release=$(mktemp -d "$home/releases/$(date +%Y%m%d)-XXXXXX")
    chmod 755 "$release"
    if ! { python3 -m venv "$release" &&
        "$release/bin/pip" install --quiet "$here/.." &&
        "$release/bin/$name" --help >/dev/null; }; then
        rm -rf "$release"
        fail "The program could not be built; the lines above say why. An installed release was not changed."
    fi
}

install_files() {
    install -Dm 644 "$here/$name.sysusers" "$root/etc/sysusers.d/$name.conf"
    systemd-sysusers --root="${root:-/}" "$name.conf"
    install -Dm 644 "$here/$name.service" "$root/etc/systemd/system/$name.service"
    install -Dm 755 "$here/command.sh" "$root/usr/local/bin/$name"
}

# Returns once the appliance has said that it is ready, or has failed.
switch_to() {
    systemctl stop "$name" # first, so that no running process loads modules of two releases
    ln -sfn "$1" "$home/current"
    systemctl start "$name"
}

[ "$(id -u)" = 0 ] || [ -n "$root" ] || fail "Run this with sudo."
command -v systemctl >/dev/null || fail "This computer has no systemd. Run \`$name serve\` by other means."

previous=$(readlink "$home/current" || true)
install_packages
build_release
install_files
systemctl daemon-reload
systemctl enable --quiet "$name"

if ! switch_to "$release"; then
    if [ -n "$previous" ] && switch_to "$previous"; then
        rm -rf "$release"
        fail "The new release did not start, so the previous one runs again. See \`journalctl -u $name\`."
    fi
    # It may have upgraded the database already, which the previous release then refuses.
    ln -sfn "$release" "$home/current"
    fail "The service did not start. \`journalctl -u $name\` says why."
fi

for each in "$home"/releases/*; do
    [ "$each" = "$release" ] || [ "$each" = "$previous" ] || rm -rf "$each"
done

echo "$name is running."
[ -n "$previous" ] || cat <<END
Next, make an account:  sudo $name user add NAME --role admin
Then sign in at http://127.0.0.1:8080, or edit /var/lib/$name/importer.toml.
END
