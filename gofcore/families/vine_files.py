"""Reading and checking the files in which vinecopulib stores a vine, as JSON or as CBOR."""

import atexit
import io
import json
import struct
from functools import lru_cache
from typing import Any

import numpy as np

from gofcore._helpers import limits
from gofcore.errors import InputError
from gofcore.families.vine_library import pyvinecopulib

# Early files of vinecopulib 0.6 spell out the keys of a pair copula.
_SHORT_KEYS = {
    "family": "fam",
    "parameters": "par",
    "rotation": "rot",
    "loglik": "ll",
    "nobs_": "nobs",
    "var_types": "vt",
}
# pyvinecopulib looks keys up without checking that they are there, and a missing one can crash
# Python. These only record a fit, so a file may lack them: it then counts as not fitted.
_UNFITTED_VINE = {"loglik": None, "nobs_": 0, "threshold": 0.0}
_UNFITTED_PAIR = {"ll": None, "nobs": 0, "npars": None}
# The top three bits of a CBOR item's first byte give its type.
_CBOR_UNSIGNED, _CBOR_NEGATIVE, _CBOR_TEXT, _CBOR_ARRAY, _CBOR_MAP = 0, 1, 3, 4, 5
_CBOR_CONSTANTS = {0xF4: False, 0xF5: True, 0xF6: None}
_CBOR_FLOATS = {0xF9: ">e", 0xFA: ">f", 0xFB: ">d"}
_DAMAGE = (ValueError, LookupError, TypeError, RuntimeError, AttributeError, struct.error)


@lru_cache(maxsize=16)
def parsed(text: str) -> Any:
    """The `Vinecop` of checked JSON. It is shared, so it must not be changed."""
    return pyvinecopulib().Vinecop.from_json(text)


atexit.register(parsed.cache_clear)  # pyvinecopulib reports what is alive at exit as leaked.


def checked(content: str | bytes) -> str:
    """The JSON of a working vine with continuous variables, as pyvinecopulib itself writes it."""
    library = pyvinecopulib()
    try:
        stored = _UNFITTED_VINE | _decoded(content)
        for tree in (stored["pair copulas"] or {}).values():
            for place, pair in tree.items():
                tree[place] = _complete_pair(pair)
        _check_shapes(stored)
        stored["var_types"] = ["c"] * len(stored["structure"]["order"])
        model = library.Vinecop.from_json(json.dumps(stored, allow_nan=False))
        if not np.isfinite(model.logpdf(np.full((1, model.dim), 0.5, order="F"))).all():
            raise ValueError("its density is not finite")
    except _DAMAGE as error:
        raise InputError(
            "That is not a vine's JSON or CBOR file from vinecopulib 0.6 or later, or it is "
            f"damaged ({_in_words(error)}). Write it with pyvinecopulib's Vinecop.to_file."
        ) from None
    return model.to_json()


def _in_words(error: Exception) -> str:
    """What was wrong with a file, on one short line."""
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    if "map::at" in str(error):  # All that pyvinecopulib says of a name that it does not know.
        return "a pair copula's family is unknown"
    return " ".join(str(error).split())[:90]


def _complete_pair(pair: dict[str, Any]) -> dict[str, Any]:
    """A pair copula with every key that pyvinecopulib reads, and with continuous variables."""
    renamed = {_SHORT_KEYS.get(key, key): value for key, value in pair.items()}
    if not renamed.keys() >= {"fam", "rot", "par"}:
        raise ValueError("a pair copula lacks its family, rotation or parameters")
    if renamed["fam"] != "Independence" and not renamed["par"]["data"]:
        raise ValueError("a pair copula has no parameters")  # It would get default ones.
    return _UNFITTED_PAIR | renamed | {"vt": ["c", "c"]}


def _decoded(content: str | bytes) -> Any:
    if isinstance(content, bytes) and content[0] >> 5 == _CBOR_MAP:
        return _cbor_item(io.BytesIO(content))
    return json.loads(content)


def _cbor_item(stream: io.BytesIO) -> Any:
    """The next item, in the part of CBOR (RFC 8949) that holds what JSON can."""

    def unpacked(layout: str) -> Any:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]

    first = unpacked("B")
    if first in _CBOR_CONSTANTS:
        return _CBOR_CONSTANTS[first]
    if first in _CBOR_FLOATS:  # JSON has null for NaN, which is the likelihood of an unfitted vine.
        value = unpacked(_CBOR_FLOATS[first])
        return value if np.isfinite(value) else None
    kind, size = divmod(first, 32)
    if size >= 24:  # The size follows, in 1, 2, 4 or 8 bytes.
        size = unpacked((">B", ">H", ">I", ">Q")[size - 24])
    if kind == _CBOR_UNSIGNED:
        return size
    if kind == _CBOR_NEGATIVE:
        return -1 - size
    if kind == _CBOR_TEXT:
        return unpacked(f"{size}s").decode()
    if kind == _CBOR_ARRAY:
        return [_cbor_item(stream) for _ in range(size)]
    if kind == _CBOR_MAP:
        return {_cbor_item(stream): _cbor_item(stream) for _ in range(size)}
    raise ValueError(f"it has a CBOR item of type {kind}")


def _check_shapes(stored: dict[str, Any]) -> None:
    """Raise ValueError unless the sizes that a file states agree with its content.

    pyvinecopulib trusts them, and would read past its arrays.
    """
    array = stored["structure"]["array"]  # "d" columns, "t" trees, and a row of "data" for each.
    trees = stored["pair copulas"] or {}
    dim = len(stored["structure"]["order"])
    depth = array["t"]
    sizes = [dim - 1 - k for k in range(min(depth, limits.MAX_COLUMNS))]  # Pairs in each tree.
    matrices = [pair["par"] for tree in trees.values() for pair in tree.values()]
    if not (
        2 <= dim == array["d"] <= limits.MAX_COLUMNS
        and 0 <= depth < dim
        and sorted(stored["structure"]["order"]) == list(range(1, dim + 1))
        and [len(row) for row in array["data"] or ()] == sizes
        and all(1 <= j <= dim for row in array["data"] or () for j in row)
        and [len(trees[f"tree{k}"]) for k in range(len(trees))] == sizes[: len(trees)]
        and all(
            len(matrix["shape"]) == 2
            and min(matrix["shape"]) >= 0
            and np.prod(matrix["shape"]) == len(matrix["data"] or ())
            for matrix in matrices
        )
    ):
        raise ValueError("its sizes do not agree")
