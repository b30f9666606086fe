"""The `demandshift` command."""

from __future__ import annotations

import sys

from ._base.errors import import_extra


def _report_unraisable(event: sys.UnraisableHookArgs) -> None:
    # Polars raises for a Ctrl-C, and Python raises for it again, often in a generator's clean-up.
    if not isinstance(event.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(event)


def main() -> int:
    sys.unraisablehook = _report_unraisable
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
