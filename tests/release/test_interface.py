"""Programs and scripts written against the release keep working.

`interface.json` is what this file prints when the released version runs it. It only ever grows.
"""

import enum
import importlib
import inspect
import json
from pathlib import Path

import attrs
import pytest
import typer.main

from bnp.cli import app
from bnp.cli.options import Exit
from bnp.methods.options import BOUND_METHODS, CUT_FAMILIES, METHODS

MODULES = ("bnp", "bnp.master", "bnp.plots", "bnp.pricing", "bnp.studies", "bnp.testing")
RELEASED = Path(__file__).with_name("interface.json")
REQUIRED = "required"


def default_of(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return repr(value) if isinstance(value, bool | int | float | str | None) else "optional"


def parameters(function):
    """By name: the position, or else the kind, and the default."""
    return {
        p.name: [
            index if p.kind == p.POSITIONAL_OR_KEYWORD else p.kind.name,
            "optional" if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) else default_of(p.default),
        ]
        for index, p in enumerate(inspect.signature(function).parameters.values())
    }


def python_interface():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            plain = inspect.isclass(value) and issubclass(value, BaseException | enum.Enum)
            yield path, parameters(value) if callable(value) and not plain else {}
            if inspect.isclass(value):
                fields = attrs.fields_dict(value) if attrs.has(value) else ()
                for member in (m for m in {*vars(value), *fields} if not m.startswith("_")):
                    found = vars(value).get(member)
                    ours = inspect.isfunction(found)
                    yield f"{path}.{member}", parameters(found) if ours else {}


def command_interface():
    for name, command in typer.main.get_command(app).commands.items():
        options = {}
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for p in command.params:
            default = REQUIRED if p.required else str(p.default)
            if p in arguments:
                options[f"argument {arguments.index(p)}"] = [arguments.index(p), default]
            else:
                options |= {word: ["option", default] for word in (*p.opts, *p.secondary_opts)}
        yield f"bnp {name}", options


def interface():
    words = {"method": METHODS, "bound": BOUND_METHODS, "cuts": CUT_FAMILIES}
    return {
        **dict(sorted(python_interface())),
        **dict(command_interface()),
        **{f"{kind} {word}": {} for kind, known in words.items() for word in known},
        **{f"exit {code.name} {code.value}": {} for code in Exit},
    }


# The default is worked out later, and `test_generate_has_two_vehicles_unless_told` holds it.
DEFERRED = {("bnp generate", "--vehicles")}


def test_every_released_name_parameter_and_option_is_still_there():
    now, faults = interface(), []
    for name, released in json.loads(RELEASED.read_text()).items():
        if name not in now:
            faults.append(f"{name} is gone")
            continue
        for key, (place, default) in released.items():
            place_now, default_now = now[name].get(key, ("gone", None))
            if place_now != place and not (place == "KEYWORD_ONLY" and isinstance(place_now, int)):
                faults.append(f"{name}: {key} was {place} and is {place_now}")
            elif default not in (REQUIRED, default_now) and (name, key) not in DEFERRED:
                faults.append(f"{name}: {key} had the default {default} and has {default_now}")
        added = now[name].keys() - released.keys()
        faults += [f"{name} now needs {key}" for key in added if now[name][key][1] == REQUIRED]
    assert faults == []


@pytest.mark.parametrize("setting", ["eadarp", "buses", "mobility"])
def test_generate_has_two_vehicles_unless_told(cli, setting):
    words = "generate", "--setting", setting, "--requests", 4
    assert cli(*words).stdout == cli(*words, "--vehicles", 2).stdout != ""


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
