"""A results object of either model class, to a file and back."""

from collections.abc import Mapping
from typing import Any

from copulareg.design import Design
from copulareg.exceptions import ModelFileError
from copulareg.losses.glm.stored import family_from_dict, family_to_dict
from copulareg.storage.document import FilePath, read_document, write_document


def save(results: Any, path: FilePath) -> None:
    """Write results, which offer `_kind`, `_design`, `_state()` and perhaps `family`."""
    model = {"kind": results._kind, "design": results._design.to_dict()}
    if hasattr(results, "family"):
        model["family"] = family_to_dict(results.family)
    write_document(path, model | {"state": results._state()})


def read_model(
    path: FilePath, classes: list[Any], functions: Mapping[str, Any], family: Any
) -> Any:
    """Return the results in a file, as whichever of the classes wrote them."""
    model = read_document(path)
    try:
        kind = {kind._kind: kind for kind in classes}[model["kind"]]
        design = Design.from_dict(model["design"], dict(functions))
        if "family" in model:
            return kind._restore(design, model["state"], family_from_dict(model["family"], family))
        if family is not None:
            raise ModelFileError(f"A {model['kind']} model has no family. Leave out family=.")
        return kind._restore(design, model["state"])
    except ModelFileError:
        raise
    except (AttributeError, LookupError, SyntaxError, TypeError, ValueError) as error:
        raise ModelFileError(
            f"{str(path)!r} is damaged: it does not describe a valid model "
            f"({type(error).__name__}: {error})."
        ) from error
