#!/bin/sh
# Installs the missing Debian packages that the tests run: real peers, validators and a browser.
set -eu
. "$(dirname "$0")/apt.sh"

PACKAGES="
    orthanc orthanc-dicomweb dcmtk dicom3tools
    libpdfbox2-java libfontbox2-java libactivation-java libjaxb-api-java default-jre-headless
    ghostscript tesseract-ocr tesseract-ocr-eng poppler-utils fonts-dejavu-core
    cups systemd faketime util-linux openssl git curl jq"
POLICY=/usr/sbin/policy-rc.d

has_browser() {
    command -v chromium >/dev/null || [ -x .venv/bin/chromium ]
}

# Ubuntu's chromium is only a stand-in for a snap, which cannot see the tests' temporary files.
is_ubuntu() {
    grep -qs '^ID.*=.*ubuntu' /etc/os-release
}

install_playwrights_browser() {
    echo "Installing Playwright's Chromium into ~/.cache/ms-playwright, and the libraries that it needs."
    .venv/bin/playwright install --with-deps --no-shell chromium
    ln -sf "$(.venv/bin/python -c 'from playwright.sync_api import sync_playwright
with sync_playwright() as playwright: print(playwright.chromium.executable_path)')" .venv/bin/chromium
}

# Debian starts a server as it installs it. The tests start their own, so the new ones are held back.
hold_back_services() {
    services="" wrote_policy=""
    is_installed orthanc || services="orthanc.service"
    is_installed cups-daemon || services="$services cups.path cups.socket cups.service"
    [ -n "$services" ] || return 0
    echo "The tests start their own servers, so these will be left stopped and disabled:" $services
    trap leave_services_off EXIT
    trap 'exit 1' HUP INT TERM
    if [ ! -e "$POLICY" ]; then
        wrote_policy=yes
        printf '#!/bin/sh\ncase "$*" in *orthanc* | *cups*) exit 101 ;; esac\n' | as_root tee "$POLICY" >/dev/null
        as_root chmod 755 "$POLICY"
    fi
}

leave_services_off() {
    [ -z "$wrote_policy" ] || as_root rm -f "$POLICY"
    for service in $services; do
        as_root systemctl disable "$service" >/dev/null 2>&1 || true
        as_root systemctl stop "$service" >/dev/null 2>&1 || true
        if systemctl is-enabled --quiet "$service" 2>/dev/null; then
            echo "$service could not be disabled. Run: sudo systemctl disable --now $service" >&2
        fi
    done
}

has_browser || is_ubuntu || PACKAGES="$PACKAGES chromium"
missing=""
for package in $PACKAGES; do
    is_installed "$package" || missing="$missing $package"
done

if ! can_install; then
    [ -z "$missing" ] || echo "Tests will be skipped for want of these Debian packages:$missing" >&2
    exit 0
fi
if [ -n "$missing" ]; then
    echo "The tests need these Debian packages, which will now be installed:$missing"
    hold_back_services
    apt_install $missing
fi
if is_ubuntu && ! has_browser; then
    install_playwrights_browser
fi
