"""The marker's menu."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from visualization_msgs.msg import MenuEntry

import ulna
from ulna.pendant.overlays import EXTRAS, Overlays
from ulna.pendant.words import AROUND


class MenuItem(NamedTuple):
    """A line of the marker's menu.

    Attributes:
        title: Its text.
        act: What choosing it does.
        checked: Whether its box is ticked, or None for a plain command.
        group: The title of its submenu, if it is in one.
        below: The title of the entry that it is shown under, if not the one before it.
    """

    title: str
    act: Callable[[], object]
    checked: bool | None = None
    group: str = ""
    below: str = ""


def menu_of(overlays: Overlays) -> list[MenuItem]:
    """Returns the lines of the menu, as they are now.

    A new entry goes last, so that a client that sends a fixed id keeps its command.
    """
    pendant, shown = overlays.pendant, overlays.shown
    ghost, solve_with = pendant.target.ghost, pendant.solve_with
    grips = {"Open gripper": True, "Close gripper": False} if pendant.grippers else {}
    only = ghost.position_only
    return [
        MenuItem("Follow", partial(pendant.set_follow, not pendant.follows), pendant.follows),
        MenuItem("Move here", partial(pendant.move_here, "joint")),
        MenuItem("Move here in a line", partial(pendant.move_here, "line")),
        MenuItem("Next solution", pendant.next_solution),
        *(
            MenuItem(name, partial(solve_with, name), name == ghost.solver, "Solver")
            for name in ulna.solvers()
        ),
        MenuItem("Position only", partial(solve_with, position_only=not only), only),
        *(
            MenuItem(
                name, partial(shown.symmetric_difference_update, {name}), name in shown, "Show"
            )
            for name in EXTRAS
        ),
        *(MenuItem(title, partial(pendant.open_grippers, wide)) for title, wide in grips.items()),
        MenuItem("Home", partial(pendant.go_to_pose, "home")),
        MenuItem("Enable", pendant.enable),
        MenuItem("Stop", pendant.stop),
        MenuItem(AROUND, partial(pendant.move_here, "free"), below="Move here in a line"),
        MenuItem("Reset target", pendant.reset_target, below="Next solution"),
        *(
            MenuItem(name, partial(pendant.go_to_pose, name), group="Go to pose")
            for name in pendant.teaching.pose_names
        ),
    ]


def menu_entries(menu: list[MenuItem]) -> list[MenuEntry]:
    """Returns the messages for a menu.

    An entry's id is its place in the menu, from 1. Submenus are numbered after them all.
    """
    numbered = list(enumerate(menu, start=1))
    ids = {entry.title: number for number, entry in numbered if not entry.group}
    entries, groups = [], {"": 0}
    for number, entry in sorted(numbered, key=lambda pair: ids.get(pair[1].below, pair[0])):
        if entry.group not in groups:
            groups[entry.group] = len(menu) + len(groups)
            entries.append(MenuEntry(id=groups[entry.group], title=entry.group))
        box = {None: "", True: "[x] ", False: "[ ] "}[entry.checked]
        entries.append(MenuEntry(id=number, parent_id=groups[entry.group], title=box + entry.title))
    return entries
