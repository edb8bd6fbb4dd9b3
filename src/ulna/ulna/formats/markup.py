"""Takes LaTeX, Markdown, reStructuredText and HTML markup off a cell or a line."""

from __future__ import annotations

import html
import re

from ulna.formats.sums import MAX_LENGTH

_COMMANDS = {
    "θ": "theta vartheta Theta",
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "δ": "delta",
    "σ": "sigma",
    "φ": "phi varphi",
    "ψ": "psi",
    "l": "ell",
    "π": "pi",
    "°": "circ degree textdegree deg",
    "±": "pm",
    "∞": "infty",
    "≤": "le leq",
    "...": "dots ldots cdots",
    " to ": "sim to",
    "*": "ast star cdot times",
    "min": "min",
    "max": "max",
    " ": "quad qquad",
    "": "left right displaystyle bf rm it bfseries centering",
}
_SIGNS = {command: sign for sign, commands in _COMMANDS.items() for command in commands.split()}
_FONTS = r"text(?:bf|it|rm|tt)?|math(?:bf|it|rm|sf)|boldsymbol|bm|emph|mbox|num|si|unit"
_GROUP = r"\s*\{([^{}]*)\}"
# The list is applied again until nothing changes, as only an innermost group matches.
_RULES = [
    (r":math:|[`$]|\\[()]|</?(?:b|i|em|strong|code|sup|span)>|</sub>", ""),
    (r"<sub>", "_"),
    (r"<br\s*/?>|\\[,;:! ]", " "),
    (r"\\([_*#\[\]])", r"\1"),
    (r"(?<![\w*])(\*\*?|__?)(?=[^\s*_])(.+?)(?<=[^\s\\])\1(?=_|[^\w*(]|$)", r"\2"),  # emphasis
    (r"\^\s*(?:\{\s*([°*o+-])\s*\}|([°*o]))", r"\1\2"),
    (r"\{,\}", ","),
    (r"_\s*\{\s*(\w+)\s*\}", r"_\1"),
    (rf"\\(?:{_FONTS}){_GROUP}", r"\1"),
    (rf"\\multicolumn\{{1\}}{_GROUP}{_GROUP}", r"\2"),
    (rf"\\(?:SI|qty){_GROUP}{_GROUP}", r"\1 \2"),
    (rf"\\ang{_GROUP}", r"\1°"),
    (rf"\\sqrt{_GROUP}", r"√(\1)"),
    (rf"\\[dt]?frac{_GROUP}{_GROUP}", r"((\1)/(\2))"),
    (r"°\s*\{\}", "°"),
]
_PASSES = 5


def unmarked(text: str) -> str:
    r"""What a reader would see: `$\theta_1 + \frac{\pi}{2}$` gives `θ_1 + ((π)/(2))`."""
    if len(text) > MAX_LENGTH or not re.search(r"[\\$`*_^{<&]", text):
        return text
    text = re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), text)
    text = re.sub(r"\\([A-Za-z]+)", lambda command: _SIGNS.get(command[1], command[0]), text)
    for _ in range(_PASSES):
        before = text
        for pattern, replacement in _RULES:
            text = re.sub(pattern, replacement, text)
        if text == before:
            break
    return text.strip()
