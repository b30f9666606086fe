"""The command's verbs, its file of settings, and how it ends."""

from __future__ import annotations

import logging
import os
import signal
import sys
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from cyclopts import App, Argument, ArgumentCollection, CycloptsError, Parameter, Token

from .. import __version__
from .._base.errors import InputWarning, InvalidInputError, note
from .._tables.columns import canonical
from .advise import advise, backtest, inspect
from .catalogues import fit, plan, reprice, simulate
from .display import say
from .routine import export, review

FILE = "demandshift.toml"
_PYTHON_NAMES = {"controls": "control", "categories": "category", "stock_columns": "stock_column"}
_EITHER = (
    ("periods", "until"),
    ("date", "period"),
    ("price", "revenue"),
    ("elasticity", "beta"),
    ("discounts", "ladder"),
)
"""One of a pair on the command line sets aside the other in the file."""
_OF_PRICES = ("output", "report")
_OTHER_VERBS = ("export", "review", "backtest", "inspect", "fit", "simulate")
"""They write other things, so an `_OF_PRICES` outside any table is not theirs."""


def _options(arguments: ArgumentCollection) -> dict[str, Argument]:
    """By their keys. Files that are given by position have their names in the help."""
    own = (x for x in arguments if x.parse and not x.children and x.names)
    return {key: x for x in own if (key := canonical(x.names[0])) not in ("config", "more")}


def _keys(root: App, verb: str) -> list[str]:
    arguments = root[verb].assemble_argument_collection(default_parameter=root.default_parameter)
    return list(_options(arguments))


def _read(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    try:
        marked = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if marked else "utf-8-sig"))
    except UnicodeError:
        raise InvalidInputError(f"{path} is not UTF-8; save it as that") from None
    except tomllib.TOMLDecodeError as error:
        raise InvalidInputError(
            f"{path} cannot be read: {error}; each line is like periods = 8 or stock = 'stock.csv'"
        ) from None


def _keyed(settings: Mapping[str, Any], known: Sequence[str], place: str) -> dict[str, Any]:
    found = {}
    for given, value in settings.items():
        if (key := _PYTHON_NAMES.get(canonical(given), canonical(given))) not in known:
            near = get_close_matches(key, known, 1, 0.6)
            hint = f'; did you mean "{near[0]}"?' if near else "; see demandshift VERB --help"
            raise InvalidInputError(f'{place}: "{given}" is no option{hint}')
        if key in found:
            raise InvalidInputError(f'{place}: "{given}" is set twice')
        found[key] = value
    return found


def _texts(value: Any, repeats: bool) -> list[str]:
    """As the command line would have it."""
    if isinstance(value, dict):
        pairs = ((x, y) for x, each in value.items() for y in _texts(each, True))
        return [f"{name}={text}" for name, text in pairs]
    if isinstance(value, list):
        items = [",".join(_texts(x, True)) for x in value]
        return items if repeats else [" ".join(items)]
    return [str(value).lower() if isinstance(value, bool) else str(value)]


def apply_settings(
    root: App, _: App, commands: tuple[str, ...], arguments: ArgumentCollection
) -> None:
    """Gives each option that the command line leaves out its value from the file."""
    named = [token.value for x in arguments if "--config" in x.names for token in x.tokens]
    if not commands or not (named or Path(FILE).is_file()):
        return
    verb = commands[0]
    settings = _read(path := Path(named[0] if named else FILE))
    keys = {x: _keys(root, x) for x in root if not x.startswith("-")}
    tables = {
        x: _keyed(settings.pop(x), keys[x], f"{path}, [{x}]")
        for x in keys
        if isinstance(settings.get(x), dict)
    }
    shared = _keyed(settings, list(set(keys).union(*keys.values())), str(path))
    shared = {x: y for x, y in shared.items() if not (x in _OF_PRICES and verb in _OTHER_VERBS)}
    options, own = _options(arguments), tables.get(verb, {})
    given = {key for key, argument in options.items() if argument.tokens}
    for layer in (own, shared):
        given |= {x for pair in _EITHER for x in pair if given.intersection(pair)}
        for key in layer.keys() & options.keys() - given:
            argument = options[key]
            texts = _texts(layer[key], argument.token_count()[1] or key == "history")
            more = [x for x in arguments if x.is_var_positional() and not argument.token_count()[1]]
            for place, text in enumerate(texts):
                target, index = (more[0], 0) if place and more else (argument, place)
                target.append(Token(keyword=key, value=text, source=str(path), index=index))
        given |= layer.keys()
    note(f"took settings from {path}")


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
