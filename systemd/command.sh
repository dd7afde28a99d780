#!/bin/sh
# Installed as /usr/local/bin/eyecare-importer. Under sudo it works on the service's data folder as the
# service's user, because a file that root made there would lock the service out.
program=/opt/eyecare-importer/current/bin/eyecare-importer

case "$(id -u):${1-}" in
0:demo | 0:inspect | 0:convert) ;;
0:*)
    export EYECARE_IMPORTER_DATA="${EYECARE_IMPORTER_DATA:-/var/lib/eyecare-importer}"
    exec setpriv --reuid eyecare-importer --regid eyecare-importer --init-groups "$program" "$@"
    ;;
esac
exec "$program" "$@"
