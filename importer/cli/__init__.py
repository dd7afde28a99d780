"""The command line. A command imports what it needs when it runs, so that the others start quickly."""

import sys
from typing import NoReturn


def main() -> NoReturn:
    try:
        from importer.cli import application, calling

        status = calling.run(application.build(), sys.argv[1:])
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        status = 1
    sys.exit(status)
