"""Cut an equation, as typed or pasted, into numbers, names and signs."""

import re
import unicodedata

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿᶜᵏ"

_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("·×⋅∙•∗✕", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("ˆ", "^")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff", "")
    | {"[": "(", "]": ")", "{": "(", "}": ")"}
)
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]\w*|\S")


def tokenize(text: str) -> list[str]:
    """Tokens in plain signs: `x² − 1` gives x, ^, (, 2, ), -, 1."""
    text = re.sub(f"[{SUPERSCRIPTS}]+", r"^(\g<0>)", text.translate(_LOOKALIKES))
    # Normalising would otherwise turn 1½ into 11/2, and ½x into 1/2x.
    text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", text)
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).replace("**", "^")
    return _TOKEN.findall(text)


def is_number(token: str) -> bool:
    return re.fullmatch(_NUMBER, token) is not None


def is_name(token: str) -> bool:
    return token.isidentifier()
