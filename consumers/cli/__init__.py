"""The `synopses` command."""

import sys

from consumers.cli.app import app
from consumers.errors import UserError
from consumers.logs import printable
from consumers.secrets import redact


def main() -> None:
    """Shows a UserError as one line, and exits 2."""
    try:
        app(prog_name="synopses")
    except UserError as error:
        print(f"synopses: {printable(redact(str(error)))}", file=sys.stderr)
        sys.exit(2)
