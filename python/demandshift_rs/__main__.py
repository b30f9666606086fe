"""The `demandshift` command."""

from __future__ import annotations

import sys

from ._errors import import_extra


def main() -> int:
    try:
        for module in ("polars", "cyclopts", "rich"):
            import_extra(module, "cli")
        from ._command import run

        return run(sys.argv[1:])
    except ModuleNotFoundError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
