"""Makes arms of what a fit has found."""

from __future__ import annotations

from dataclasses import replace

from ulna.arm import Arm
from ulna.collision.world import Held, Tool
from ulna.geometry import inverse, norm
from ulna.values import Array

_SMALL = 0.02  # arm sizes
_NO_MASS = 1e-6  # kg


def with_link(arm: Arm, name: str, parent: str, offset: Array) -> tuple[Arm, str]:
    """The arm with a frame fixed to one of its links, and the name that the frame was given."""
    model, own = arm.model.with_tool(parent, offset, name)
    return arm.rebuilt(model), own


def with_tip_moved(arm: Arm, offset: Array) -> Arm:
    """The arm with its tip at `offset` in the old tip's frame.

    What it holds, and any stated shape, stay put.

    A tool is corrected, and so is a mere frame that moves only a little. Any other tip gets a tool,
    which collides as a rod, just as with `load`.
    """
    model, tools = arm.model, arm.collision_settings.tools
    rods = [tool for tool in tools if tool.shape == "rod"]
    is_small = norm(offset[:3, 3]) < _SMALL * arm.size
    if not (_is_a_mere_frame(arm) and (rods or is_small)):
        model, tip = model.with_tool(arm.tip, offset)
        moved = arm.rebuilt(model, [tip])
        if len(rods) == len(tools):
            tools = (*tools, Tool(arm.tip, offset))
        moved.collision_settings = replace(moved.collision_settings, tools=tools)
        return moved

    mount, back = model.path(arm.base, arm.tip)[-1][0], inverse(offset)
    corrected = replace(mount, origin=mount.origin @ offset, origin_motions=())
    moved = arm.rebuilt(model.changed(joints=(model.joints | {mount.name: corrected}).values()))
    if rods:
        tools = (Tool(rods[0].link, moved.model.link_pose(arm.tip, {}, rods[0].link)),)
    else:
        tools = tuple(replace(t, offset=back @ t.offset) if t.link == arm.tip else t for t in tools)
    held = {
        name: Held(link, obstacle.at(back @ obstacle.origin) if link == arm.tip else obstacle)
        for name, (link, obstacle) in moved.collision_settings.held.items()
    }
    moved.collision_settings = replace(moved.collision_settings, held=held, tools=tools)
    return moved


def _is_a_mere_frame(arm: Arm) -> bool:
    """Whether the tip can be moved with no shape, mass or other link going along."""
    model, tip = arm.model, arm.model.links[arm.tip]
    mount, is_beyond = model.path(arm.base, arm.tip)[-1]
    is_solid = tip.collisions or (tip.inertial and tip.inertial.mass > _NO_MASS)
    return is_beyond and not (mount.moves or is_solid or model.joints_below(arm.tip))


def with_base(arm: Arm, link: str) -> Arm:
    """The same arm among the same obstacles, with poses stated in another link that is fixed."""
    if link == arm.base:
        return arm
    moved, back = Arm(arm.model, link, arm.tip), inverse(arm.fk(arm.home, link))
    moved.take_settings_of(arm)
    settings = moved.collision_settings
    obstacles = {name: each.at(back @ each.origin) for name, each in settings.obstacles.items()}
    moved.collision_settings = replace(settings, obstacles=obstacles)
    return moved
