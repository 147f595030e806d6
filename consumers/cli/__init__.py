"""The `synopses` command."""

import sys

from consumers.cli.app import app
from consumers.errors import UserError
from consumers.logs import printable
from consumers.secrets import redact


def main() -> None:
    """A user's mistake exits 2 with its cause, and no traceback."""
    try:
        app(prog_name="synopses")
    except UserError as error:
        print(f"synopses: {printable(redact(str(error)))}", file=sys.stderr)
        sys.exit(2)
