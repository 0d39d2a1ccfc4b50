"""The text under each attribute of a table. It is read from the source only when it is to be shown."""

import ast
import functools
import inspect
import itertools
import textwrap

from pydantic import BaseModel


def description(model: type[BaseModel], key: str) -> str:
    """That of the nearest class that declares the key, or "" if it has none."""
    declared = model.model_fields.get(key)
    if declared is not None and declared.description:
        return declared.description
    owner = next((each for each in model.__mro__ if key in inspect.get_annotations(each)), None)
    return "" if owner is None else _docstrings(owner).get(key, "")


@functools.cache
def _docstrings(model: type) -> dict[str, str]:
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    except (OSError, TypeError, SyntaxError, ValueError):  # As for a class that was typed at a prompt.
        return {}
    found = {}
    for statement, following in itertools.pairwise(getattr(definition, "body", ())):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                found[key] = inspect.cleandoc(text)
    return found
