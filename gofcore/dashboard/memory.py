"""How much memory a visitor's work holds."""

from typing import Any

import numpy as np
import pandas as pd


def bytes_held(*roots: Any) -> int:
    """Count the bytes in the arrays, frames and files that these objects lead to.

    It looks inside containers and gofcore's own objects. Whatever is shared counts once.
    """
    seen: dict[int, Any] = {}  # Holding each object stops another from taking its id.
    waiting = list(roots)
    total = 0
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen[id(item)] = item
        if isinstance(item, np.ndarray) and isinstance(item.base, np.ndarray):
            waiting.append(item.base)  # A view keeps its whole array alive.
        elif isinstance(item, np.ndarray | pd.Index):
            total += item.nbytes
        elif isinstance(item, bytes):
            total += len(item)
        elif isinstance(item, pd.DataFrame):
            waiting += [column.to_numpy() for _, column in item.items()]
            waiting.append(vars(item).get("grounds"))  # An answer's table holds its data there.
        elif isinstance(item, dict | list | tuple):
            waiting += list(item.values() if isinstance(item, dict) else item)
        elif type(item).__module__.startswith("gofcore."):
            waiting.append(getattr(item, "__dict__", None))
    return total
