"""Arrays that travel within Bokeh's message.

Otherwise each array follows in two WebSocket messages of its own, which cost more than a small one's bytes.
"""

import base64
import gzip
import sys
from functools import cache
from typing import Any

import numpy as np
from bokeh.core.serialization import Deserializer, Serializable, Serializer

MAX_BYTES = 60_000


class InlineArray(np.ndarray, Serializable):
    def to_serializable(self, serializer: Any) -> Any:
        text = base64.b64encode(gzip.compress(self.tobytes(), compresslevel=0, mtime=1)).decode()
        form = {"shape": list(self.shape), "dtype": self.dtype.name, "order": sys.byteorder}
        return {"type": "ndarray", "array": {"type": "bytes", "data": text}, **form}


@cache
def _is_understood() -> bool:
    """Whether Bokeh still reads this form. If it does not, arrays are sent in its usual way."""
    try:
        return list(Deserializer().deserialize(Serializer().encode(np.ones(1).view(InlineArray)))) == [1]
    except Exception:
        return False


def inline(column: Any) -> Any:
    is_small = isinstance(column, np.ndarray) and column.dtype.char in "fd" and column.nbytes <= MAX_BYTES
    return column.view(InlineArray) if is_small and _is_understood() else column
