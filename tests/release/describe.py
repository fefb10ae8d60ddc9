"""What the installed mcengine offers to programs, as plain data."""

import contextlib
import importlib
import inspect
import json
import shlex
import tempfile
import tomllib
import typing
import warnings

import click

import mcengine
from mcengine.cli.application import mcengine as application
from mcengine.papers.paper import experiments

# The keywords that a release took through **name, which its signatures do not show.
_DESIGN = ["trim", "weights", "variance", "nw_lags", "hac_lags"]
_OPTIONS = ["q", "weights", "split", "scheme", "trim", "splits", "observations", "level", "simulations", "seed"]
HIDDEN_KEYWORDS = {
    "split": _DESIGN,
    "split_forecasts": _DESIGN,
    "critical_values": _OPTIONS,
    "run_shard": ["grid", "fixed", "replications", "seed", "common_random_numbers"],
    "plot": ["estimator"],
}

_DAILY, _MONTHLY = "simulated_daily.csv --column return", "simulated_monthly.csv"
COMMAND_LINES = [
    "list",
    "example daily",
    "example monthly",
    "new own",
    "run own.toml --out run --replications 200 --jobs 1 --shard 0/2",
    "status run",
    "run own.toml --out run --replications 200 --jobs 1",
    "merge run",
    "replay run --cell 0 --replication 0",
    "summary run",
    "summary run --measure quantile --output statistic --probability 0.5",
    "summary run --measure bias --output estimate --truth effect",
    "report run",
    "slurm own.toml --out cluster --shards 2",
    "reproduce hansen-timmermann/section1 --replications 100 --jobs 1 --out tables",
    "critical-values mse-f --statistic 2",
    "critical-values min-p --observations 50 --simulations 2000 --statistic 0.01",
    "critical-values cc --statistic 2",
    "critical-value-tables --replications 500 --jobs 1 --out values",
    f"split {_MONTHLY} --target return --extra spread --bootstrap 19 --simulations 200",
    f"ewma {_DAILY} --scheme t --train-end 2018 --out var.csv",
    f"ewma {_DAILY} --scheme all --train-end 2018 --level 0.05 --level 0.01",
    "split var.csv --target return --forecast pit --benchmark-forecast volatility --train 300 --simulations 200",
    "backtest var.csv --returns return --var var --level 0.01 --pit pit --simulations 200",
    f"revision {_DAILY} --model ar --train 1000 --simulations 200",
    "revision var.csv --forecast var --forecast pit",
    "bounds --term 8 --observations 20",
    f"bounds {_MONTHLY} --short spread --long unemployment --term 8 --observations 40 --mean 1",
    f"intervals {_MONTHLY} --column unemployment --train-end 2009 --coverage 0.8",
    "calibration bounds --replications 20 --jobs 1 --out sizes",
]


def parameters(function):
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    names = {name: getattr(mcengine, name) for name in mcengine.__all__ if name not in ("kernels", "__version__")}
    return names | {f"kernels.{name}": getattr(mcengine.kernels, name) for name in mcengine.kernels.__all__}


def _classes_in(annotation):
    if isinstance(annotation, type) and annotation.__module__.startswith("mcengine."):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _classes_in(argument)


def _members(kind):
    for base in kind.__mro__:
        if base.__module__.startswith("mcengine."):
            for name in [*vars(base), *getattr(base, "__annotations__", {})]:
                if not name.startswith("_") or name in ("__call__", "__getitem__"):
                    yield name, inspect.getattr_static(kind, name, None)


def result_classes():
    """The public classes, and every class that a public function's result leads to."""
    found, waiting = {}, list(public_names().values())
    while waiting:
        item = waiting.pop()
        if inspect.isfunction(item):
            waiting += _classes_in(item.__annotations__.get("return"))
        elif isinstance(item, type) and item.__name__ not in found:
            found[item.__name__] = item
            waiting += [kind for base in item.__bases__ for kind in _classes_in(base)]
            waiting += [member for _, member in _members(item) if inspect.isfunction(member)]
            waiting += [kind for field in getattr(item, "__annotations__", {}).values() for kind in _classes_in(field)]
    return found


def describe_class(kind):
    members = {name: parameters(member) if inspect.isfunction(member) else None for name, member in _members(kind)}
    built = inspect.isfunction(kind.__init__) or issubclass(kind, tuple)
    return {
        "bases": [base.__name__ for base in kind.__mro__[1:-1]],
        "arguments": parameters(kind) if built else None,
        "members": dict(sorted(members.items())),
    }


def describe_options(command):
    def describe(option):
        default = option.default if isinstance(option.default, str | int | float) else None
        return {
            "required": option.required,
            "takes": "nothing" if getattr(option, "is_flag", False) else option.type.name,
            "several": option.multiple or option.nargs != 1,
            "choices": list(getattr(option.type, "choices", [])),
            "default": default or None,
        }

    arguments = [option for option in command.params if isinstance(option, click.Argument)]
    return {f"argument {index}": describe(argument) for index, argument in enumerate(arguments)} | {
        flag: describe(option) for option in command.params if option not in arguments for flag in option.opts
    }


def key_tree(value):
    """The keys of a JSON value. A list has those of its items, under "[]"."""
    if isinstance(value, dict):
        return {key: key_tree(item) for key, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return {"[]": key_tree(value[0])}
    return None


def json_keys():
    """Run every command line, in order, in an empty folder."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", mcengine.ResultWarning)
        for line in COMMAND_LINES:
            with open("printed", "w+", encoding="utf-8") as printed, contextlib.redirect_stdout(printed):  # noqa: PTH123
                application.main([*shlex.split(line), "--json"], standalone_mode=False)
                printed.seek(0)
                found[line] = key_tree(json.load(printed))
    return found


def find(reference):
    module, _, name = reference.partition(":")
    return getattr(importlib.import_module(module), name)


def describe_study(reference):
    study = find(reference)
    return {"batch": study.batch, "arguments": parameters(study.function)}


def shipped_studies():
    specs = (tomllib.loads(path.read_text("utf-8")) for path in experiments().rglob("*.toml"))
    return sorted({spec["study"] for spec in specs if "study" in spec})


def interface():
    return {
        "names": {
            name: {"module": item.__module__, "arguments": parameters(item) if inspect.isfunction(item) else None}
            for name, item in public_names().items()
        },
        "classes": {name: describe_class(kind) for name, kind in sorted(result_classes().items())},
        "commands": {name: describe_options(command) for name, command in application.commands.items()},
        "json": json_keys(),
        "studies": {reference: describe_study(reference) for reference in shipped_studies()},
    }
