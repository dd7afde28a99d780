#!/bin/sh
# Makes .venv if it is missing or broken, and installs the project into it. $1 is "." or ".[test]".
set -eu
. "$(dirname "$0")/apt.sh"

find_python() {
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && return
    done
    echo "Python 3.11 or newer is needed. Install it, or name it: make PYTHON=/path/to/python3" >&2
    exit 1
}

if ! .venv/bin/python -c 'import pip' 2>/dev/null; then
    find_python
    if ! "$python" -c 'import ensurepip' 2>/dev/null; then
        package=$("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')
        if ! can_install; then
            echo "Python's venv module is missing. As root, run: apt-get install $package" >&2
            exit 1
        fi
        echo "Python's venv module is missing. Installing the Debian package $package."
        apt_install "$package"
    fi
    "$python" -m venv --clear .venv
fi
echo "Installing eyecare-importer and its Python packages into .venv. This takes a minute or two, once."
.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable "$1"
