"""What a notebook shows for an arm: its picture, and a table of its joints."""

from __future__ import annotations

import base64
import io
import math
from html import escape

from ulna.display.stick import SpatialAxes, is_level
from ulna.errors import MissingExtraError
from ulna.extras import require
from ulna.kinematics import Kinematics
from ulna.values import length_text

_HEADINGS = ("Joint", "Type", "Lower", "Upper", "Home")
_LINK_COLOUR, _TIP_COLOUR = "#34495e", "#e67e22"


def arm_html(arm: Kinematics) -> str:
    """Describe an arm in HTML, with a stick figure of its home position beside its joints.

    Without Matplotlib, a line that says how to install it takes the picture's place.
    """
    try:
        png = base64.b64encode(_picture(arm)).decode()
        picture = f'<img src="data:image/png;base64,{png}" width="320" alt="The arm at home">'
    except MissingExtraError as error:
        picture = f"<p>{escape(str(error))}</p>"
    span = f"{arm.dof} joints from {arm.base} to {' and '.join(arm.tips)}"
    return (
        f"<p><b>{escape(arm.model.name)}</b>: {escape(span)}, {length_text(arm.size)} long</p>"
        '<div style="display: flex; flex-wrap: wrap; align-items: center; gap: 1em">'
        f"{picture}<div>{_joint_table(arm)}</div></div>"
    )


def _picture(arm: Kinematics) -> bytes:
    """Draw the arm at home, as a PNG file."""
    # A figure that pyplot knew of would be shown a second time, at the end of the cell.
    figure = require("matplotlib.figure", "the picture").Figure((4, 3.6), layout="constrained")
    axes = SpatialAxes(figure, 111, is_level(arm))
    axes.arm(arm, arm.home, color=_LINK_COLOUR, linewidth=3, markersize=6)
    for tip in arm.tips:
        axes.plot(arm.fk(arm.home, tip)[:3, 3], "o", color=_TIP_COLOUR, markersize=8)
    axes.fit()
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=120)
    return file.getvalue()


def _joint_table(arm: Kinematics) -> str:
    rows = []
    for name, *positions in zip(arm.joint_names, arm.lower, arm.upper, arm.home, strict=True):
        joint = arm.model.joints[name]
        texts = [joint.position_text(x) if math.isfinite(x) else "none" for x in positions]
        rows.append(_row("td", name, joint.type.value, *texts))
    return f"<table><thead>{_row('th', *_HEADINGS)}</thead><tbody>{''.join(rows)}</tbody></table>"


def _row(tag: str, *cells: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
