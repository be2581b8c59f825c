"""SVG elements as text, and an axis's marks. Whatever is passed as text or as an attribute is escaped."""

import math
from collections.abc import Iterable
from functools import lru_cache
from html import escape
from itertools import groupby

import numpy as np
from numpy.typing import NDArray


def element(tag: str, children: Iterable[str] = (), **attributes: object) -> str:
    """`stroke_width=2` is written `stroke-width="2"`. The children are markup."""
    written = "".join(map(_attribute, attributes, attributes.values()))
    return f"<{tag}{written}>{''.join(children)}</{tag}>"


def text(words: str, x: float, y: float, **attributes: object) -> str:
    return element("text", [plain(words)], x=x, y=y, **attributes)


def plain(words: str) -> str:
    # XML has no way to write a control character.
    return escape(words if words.isprintable() else "".join(c if c.isprintable() else " " for c in words))


def points(x: NDArray[np.float64], y: NDArray[np.float64]) -> str:
    """The points of a path, as they follow its M."""
    pairs = map("{:.1f},{:.1f}".format, x.tolist(), y.tolist())
    return " ".join(pair for pair, _ in groupby(pairs))


@lru_cache(maxsize=1024)  # most attributes recur in every picture
def _attribute(name: str, value: object) -> str:
    written = f"{round(value, 2):g}" if isinstance(value, float) else escape(str(value))
    return f' {name.replace("_", "-")}="{written}"'


def round_numbers(low: float, high: float) -> list[float]:
    """A few evenly spaced marks for an axis, which reach both `low` and `high`."""
    rough = max(high - low, 1) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * times for times in (1, 2, 5, 10) if power * times >= rough - 1e-9)
    first = math.floor(low / step + 1e-6)
    return [step * at for at in range(first, max(math.ceil(high / step - 1e-6), first + 1) + 1)]
