"""How much memory a visitor's work holds."""

from typing import Any

import numpy as np
import pandas as pd


def bytes_held(*roots: Any) -> int:
    """In the arrays, frames and files that these objects lead to. What they share counts once."""
    seen: dict[int, Any] = {}
    waiting, total = list(roots), 0
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen[id(item)] = item
        if isinstance(item, np.ndarray) and isinstance(item.base, np.ndarray):
            waiting.append(item.base)
        elif isinstance(item, np.ndarray | pd.Index):
            total += item.nbytes
        elif isinstance(item, bytes):
            total += len(item)
        elif isinstance(item, pd.DataFrame):
            waiting += [column.to_numpy() for _, column in item.items()]
            waiting.append(vars(item).get("grounds"))  # An answer holds its data.
        elif isinstance(item, dict | list | tuple):
            waiting += list(item.values() if isinstance(item, dict) else item)
        elif type(item).__module__.startswith("gofcore."):
            waiting.append(getattr(item, "__dict__", None))
    return total
