"""The command's verbs, and how it ends."""

from __future__ import annotations

import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from cyclopts import App, CycloptsError, Parameter

from .. import __version__
from .._base.errors import InputWarning, InvalidInputError
from .advise import advise, backtest, inspect
from .catalogues import fit, plan, reprice, simulate
from .display import say
from .routine import export, review
from .settings import apply_settings


def _terminate(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def build_app() -> App:
    app = App(
        name="demandshift",
        help="Price a fixed stock over a season when demand may shift at an unknown time.",
        version=__version__,
        default_parameter=Parameter(negative=(), show_default=False),
    )
    for verb in (advise, export, review, inspect, backtest, plan, reprice, fit, simulate):
        app.command(verb)
    app.config = partial(apply_settings, app)
    return app


def run(arguments: Sequence[str]) -> int:
    """The exit status: 0 on success, 1 for bad input or a failed write, 2 for bad usage."""
    said: set[str] = set()

    def is_new(message: str) -> bool:
        """Each chunk of a file may say the same."""
        new = message not in said
        said.add(message)
        return new

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if is_new(str(message)):
            say(f"warning: {message}")

    log, printer = logging.getLogger("demandshift_rs"), logging.StreamHandler()
    printer.addFilter(lambda record: is_new(record.getMessage()))
    level = log.level
    log.addHandler(printer)
    log.setLevel(logging.INFO)
    # Windows has no SIGHUP, and nohup has asked for it to be ignored.
    ends = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    previous = {
        x: signal.signal(x, _terminate) for x in ends if signal.getsignal(x) != signal.SIG_IGN
    }
    try:
        command, bound, _ = build_app().parse_args(
            list(arguments), exit_on_error=False, print_error=True
        )
        with warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = show
            command(*bound.args, **bound.kwargs)
        sys.stdout.flush()
    except CycloptsError:
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        say("error: cannot write standard output: Broken pipe")
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except InvalidInputError as error:
        say(f"error: {error}")
    except MemoryError:
        say("error: there is not enough memory; split the input")
    else:
        return 0
    finally:
        for end, handler in previous.items():
            signal.signal(end, handler)
        log.removeHandler(printer)
        log.setLevel(level)
    return 1
