"""The columns of a DH table, and the headings that books, vendors and programs give them."""

from __future__ import annotations

import re
from collections.abc import Mapping

from ulna.errors import InputError, UnknownNameError
from ulna.formats.dh.masses import mass_column
from ulna.formats.quantities import Dimension

PARAMETERS: dict[str, Dimension] = {
    "a": "length",
    "alpha": "angle",
    "d": "length",
    "theta": "angle",
}

_THETA = "(theta|θ|th|q)"
_OF_JOINT = rf"(joint |axis |{_THETA} ?)?"
_MOST = r"(max\.? |maximum |joint )?"
_COLUMNS = {
    "a": "a|r|(link )?length",
    "alpha": "alpha|alfa|α|(link )?twist( angle)?",
    "d": "d|b|link offset|(link|joint) distance",
    "theta": f"{_THETA}|(joint )?angle",
    "type": "(joint )?type|type of joint|r/p",
    "sigma": "sigma|σ",
    "variable": r"(joint )?var(iable|\.)?",
    "name": "(joint )?name|joint",
    "offset": "(joint |q ?|zero )?off(set)?",
    "theta offset": "(theta|θ|th|(joint )?angle) ?off(set)?|offset (theta|θ|angle)|(theta|θ) ?0",
    "lower": f"{_OF_JOINT}(lower|min|minimum)( limit| angle)?|q-",
    "upper": rf"{_OF_JOINT}(upper|max|maximum)( limit| angle)?|q\+",
    "range": rf"({_OF_JOINT}|motion |working )(range( of motion)?|limits?|lim)",
    "velocity": f"{_MOST}(velocity|speed)( limit)?",
    "acceleration": f"{_MOST}acceleration( limit)?",
    "deceleration": f"{_MOST}deceleration( limit)?",
    "jerk": f"{_MOST}jerk( limit)?",
    "effort": rf"{_MOST}(effort|torque)( limit)?( ?[(\[]n[ .*·]?m?[)\]])?",
    "home": "home( position)?",
}
_PASSED_OVER = (
    r"i|j|k|n|i ?- ?1|no\.?|(link|axis|frame|row)s?|(joint|link|axis|frame) (no\.?|number|#|index)"
    r"|link name|index|unnamed: \d+|notes?|comments?|remarks?|description"
    r"|(cos|sin) ?\(?(alpha|α)\)?"
    r"|kinematics|dynamics"
)
# Words that may stand beside a column's symbol, as in "link length a" or "θ (joint angle)".
_DESCRIPTIONS = {
    "a": "length distance",
    "alpha": "twist angle",
    "d": "offset distance length",
    "theta": "angle rotation variable",
}
_INDEX = r"[\s_]*[({\[]?(?<![a-z]{6})(i|j|k|n)(\s*-\s*1|m1)?[)}\]]?"
_PREVIOUS = r"[ijkn](\s*-\s*|m)1"


def column_name(heading: str) -> str | None:
    """The column that a heading in lower case means. None for masses, or what is passed over."""
    for text in (heading, re.sub(rf"{_INDEX}\*?$", "", heading)):
        text = text.replace("_", " ")
        for name, pattern in _COLUMNS.items():
            if re.fullmatch(pattern, text):
                return name
        if re.fullmatch(_PASSED_OVER, text) or mass_column(text):
            return None
    for name, descriptions in _DESCRIPTIONS.items():
        symbol = _THETA if name == "theta" else _COLUMNS[name].partition("|(")[0]
        rest, count = re.subn(rf"(?<![^\s(,])({symbol})({_INDEX})?(?![^\s),:])", " ", heading)
        words = set(re.findall(r"[^\s(),:_]+", rest))
        if count and words <= {"link", "joint", "dh", *descriptions.split()}:
            return name
        if count and name == "theta" and words - {"joint", "angle"} == {"offset"}:
            return "theta offset"
    raise UnknownNameError("column", heading, _COLUMNS)


def has_craig_indices(headings: Mapping[str, str]) -> bool:
    """Whether a parameter is headed with i−1, as a and α are in the modified convention."""
    return any(re.search(_PREVIOUS, headings.get(key, "")) for key in PARAMETERS)


def check_headings(headings: Mapping[str, str], convention: str) -> None:
    """Refuses headings which show that the table does not mean what it would be read as."""
    if convention == "standard" and has_craig_indices(headings):
        raise InputError(
            "headings with i−1 are those of the modified (Craig) convention, which contradicts "
            "`standard`. Write `convention: modified`, or correct the headings"
        )
    order = [key for key in headings if key in PARAMETERS]
    in_khalils_order = order == ["alpha", "d", "theta", "a"] and headings["a"].startswith("r")
    if convention == "modified" and in_khalils_order and not has_craig_indices(headings):
        raise InputError(
            "α, d, θ, r is Khalil's notation, where d lies along x and r along z. "
            "Head the length along x `a`, and the one along z `d`"
        )
