"""The public API as lines of text, and what a later API breaks of an earlier one.

A line is an attribute, a callable with its parameters, or ``Class < Base``. An object that methods
return goes by its bare name and has no constructor, as neither is public; the API page says where
it lives today.
"""

import ast
import inspect
import pkgutil
import re
import textwrap
from pathlib import Path

import griffe

PUBLIC_MODULES = ("copulareg", "copulareg.sklearn", "copulareg.datasets", "copulareg.exceptions")
DIRECTIVE = re.compile(r"^\.\. auto\w+:: ([\w.]+)(\(\))?$", re.MULTILINE)
PROTOCOLS = {"__call__", "__getitem__", "__init__", "__iter__", "__len__"}


def describe(api_page):
    """Return the lines for all that the page names, from the package as it is imported."""
    entries = list(_entries(api_page))
    public = {value for _, value, _ in entries if inspect.isclass(value)}
    lines = set()
    for name, value, has_constructor in entries:
        if not inspect.isclass(value):
            lines.add(name + _parameters(value))
            continue
        lines |= {name, *(f"{name} < {base.__name__}" for base in _bases(value, public))}
        members = _members(value)
        if not has_constructor:
            members.pop("__init__", None)
        lines |= {f"{name}.{member}{_parameters(held)}" for member, held in members.items()}
    return sorted(lines)


def breaking_changes(old_lines, new_lines):
    """Return a sentence for each way in which code written for the old lines could now fail."""
    old, new = _by_name(old_lines), _by_name(new_lines)
    found = []
    for name, parameters in old.items():
        if name not in new:
            found.append(f"{name}: removed")
        elif parameters != new[name]:
            changes = griffe.find_breaking_changes(_stub(parameters), _stub(new[name]))
            found += [f"{name}: {_explained(change)}" for change in changes]
    return found


def _entries(api_page):
    for path, hides_constructor in DIRECTIVE.findall(api_page.read_text(encoding="utf-8")):
        value = pkgutil.resolve_name(path)
        module, _, name = path.rpartition(".")
        if inspect.ismodule(value):
            yield from ((f"{path}.{each}", getattr(value, each), True) for each in value.__all__)
        else:
            yield path if module in PUBLIC_MODULES else name, value, not hides_constructor


def _is_ours(value):
    return value.__module__.partition(".")[0] == "copulareg"


def _bases(cls, public):
    """Return the ancestors that a user can name: public ones, and those from other packages."""
    parents = {base for owner in filter(_is_ours, cls.__mro__) for base in owner.__bases__}
    foreign = {base for base in parents if not _is_ours(base)}
    scaffolding = {"ABC", "Generic", "Protocol", "object"}
    return {base for base in foreign | (parents & public) if base.__name__ not in scaffolding}


def _members(cls):
    members = {}
    for owner in filter(_is_ours, reversed(cls.__mro__)):
        members = dict.fromkeys(_instance_attributes(owner)) | members | dict(vars(owner))
    return {
        name: value
        for name, value in members.items()
        if (name in PROTOCOLS or not name.startswith("_"))
        and not type(value).__module__.startswith("sklearn")  # it adds methods to subclasses
    }


def _instance_attributes(cls):
    yield from inspect.get_annotations(cls)
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                yield node.attr


def _parameters(value):
    """Return a function's parameters without their annotations; nothing for any other value."""
    function = getattr(value, "__func__", value)
    if not inspect.isfunction(function):
        return ""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def _by_name(lines):
    split = (line.partition("(") for line in lines)
    return {name: bracket + rest for name, bracket, rest in split}


def _stub(parameters):
    code = f"def member{parameters}: ..." if parameters else "member: object"
    return griffe.visit("stub", Path("stub.py"), code)


def _explained(change):
    sides = (change.old_value, change.new_value)
    parameter = next((side.name for side in sides if isinstance(side, griffe.Parameter)), None)
    return change.kind.value + (f" ({parameter})" if parameter else "")
