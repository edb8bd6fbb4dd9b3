"""What the checker calls clear does not touch by Pinocchio and coal, and little else is refused."""

from functools import partial

import numpy as np
import pytest

import ulna
from collision_judge import CollisionJudge, planning_arm, planning_judge, samples
from judges import random_urdf, words
from shapes import TRIANGLES, box, corners, joint, link, mesh, robot, stl, triangle_stl
from ulna import Obstacle, geometry
from ulna.collision.mesh_tree import fit_tree
from ulna.collision.paths import first_collision
from ulna.collision.solids import solid_of
from ulna.model.link import Mesh

CORNER = ((0, 0, 0), (0.08, 0.02, 0.02)), ((0, 0, 0.021), (0.02, 0.02, 0.09))  # not convex
NEAREST_REFUSAL = 5e-4  # metres, on an arm a metre long


def torus(ring=0.05, tube=0.012, count=24):
    u, v = np.meshgrid(*[np.arange(count) * 2 * np.pi / count] * 2, indexing="ij")
    out = ring + tube * np.cos(v)
    a = np.stack([out * np.cos(u), out * np.sin(u), tube * np.sin(v)], axis=-1)
    b, c, d = np.roll(a, -1, 0), np.roll(a, (-1, -1), (0, 1)), np.roll(a, -1, 1)
    return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)


def random_arm(rng, write):
    """A chain of turns and slides, with a mimic branch and every kind of shape, that holds a part."""
    kinds = [
        box(0.1, 0.03, 0.02),
        '<cylinder radius="0.015" length="0.1"/>',
        '<sphere radius="0.025"/>',
    ]
    kinds += [
        mesh(write("corner.stl", stl(*CORNER))),
        mesh(write("ring.stl", triangle_stl(torus()))),
    ]
    text = random_urdf(rng, 6, kinds=("revolute", "revolute", "continuous", "prismatic"))
    for k in range(7):
        at = words(rng.normal(0, 0.02, 3))
        text = text.replace(
            f'<link name="l{k}"/>', link(f"l{k}", kinds[rng.integers(len(kinds))], at)
        )
    follows = '<mimic joint="j1" multiplier="-2" offset="0.3"/>'
    branch = link("flap", box(0.2, 0.02, 0.005), "0.15 0 0") + joint(
        "hinge", "l3", "flap", span=9, more=follows
    )
    urdf = write("arm.urdf", text.replace("</robot>", f"{branch}</robot>"))
    arm = ulna.load(urdf, tip="l6")
    arm.collider.add(
        "part", Obstacle("box", (0.001, 0.05, 0.15), arm.fk(arm.home) @ geometry.pose((0, 0, 0.1)))
    )
    arm.collider.attach("part", arm.home)
    return arm, CollisionJudge(urdf, arm)


def thin_things(write):
    return [
        Obstacle("box", (0.3, 0.3, 0.001)),
        Obstacle("cylinder", (0.0005, 0.5)),
        Obstacle("sphere", 0.0005),
        Obstacle("mesh", file=write("hoop.stl", triangle_stl(torus(0.1, 0.0005, 12)))),
        Obstacle(
            "mesh",
            file=write(
                "angle.stl", stl(((0, 0, 0), (0.2, 0.2, 0.001)), ((0, 0, 0), (0.001, 0.2, 0.2)))
            ),
        ),
    ]


def is_clear(arm, path):
    return arm.is_clear(path[0]) and not first_collision(
        arm.collider.checker(), arm.joint_names, path
    )


def clear_move(arm, rng):
    while True:
        start = arm.random_q(rng)
        end = np.clip(
            start + rng.normal(0, 0.7, arm.dof) * np.where(arm.slides, 0.2, 1), arm.lower, arm.upper
        )
        if is_clear(arm, path := np.array([start, end])):
            return path


def brink(accepts, inside, outside):
    """Two values a hair apart, of which the first is refused and the second accepted."""
    while abs(outside - inside) > 1e-6:
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if accepts(middle) else (middle, outside)
    return inside, outside


def least_distance(distance, path):
    """By samples, and then ever closer ones round the nearest few."""
    rows = np.array(list(samples(path, 0.01)))
    distances = np.array([distance(q) for q in rows])
    dips = [
        k for k in np.argsort(distances) if distances[k] == distances[max(k - 1, 0) : k + 2].min()
    ]
    least = distances.min()
    for k in dips[:3]:
        close = rows
        for _ in range(3):
            close = np.linspace(close[max(k - 1, 0)], close[min(k + 1, len(close) - 1)], 9)
            k = np.argmin(found := [distance(q) for q in close])
            least = min(least, found[k])
    return least


def push_to_the_brink(arm, judge, thing, rng):
    """Moves a thing from within the sweep of a move to where the move is only just accepted."""
    arm.collider.set_obstacles({})
    path = clear_move(arm, rng)
    checker, middle = arm.collider.checker(), path[0] + rng.uniform(0.2, 0.8) * (path[1] - path[0])
    on_the_way = checker.native.poses(checker.whole(middle))[-rng.integers(1, 4), :3, 3]
    way_out, rpy = rng.normal(size=3), rng.uniform(-3, 3, 3)

    def accepts(distance):
        arm.collider.add(
            "thing", thing.at([*on_the_way + distance * way_out / np.linalg.norm(way_out), *rpy])
        )
        return is_clear(arm, path)

    if accepts(0):  # a hoop may go round the arm
        return False
    refused, accepted = brink(accepts, 0, 4 * arm.size)
    to_thing = partial(judge.distance_to, "thing")
    assert accepts(accepted)
    judge.refresh()
    assert not judge.touches_along(path) and least_distance(to_thing, path) > 0
    assert not accepts(refused)
    judge.refresh()
    assert least_distance(to_thing, path) < NEAREST_REFUSAL * arm.size
    return True


@pytest.mark.parametrize("seed", range(3))
def test_a_motion_on_the_brink_of_a_thin_thing_is_clear_on_any_mechanism(
    seed, instruction_set, write
):
    rng = np.random.default_rng(seed)
    arm, judge = random_arm(rng, write)
    assert sum(push_to_the_brink(arm, judge, thing, rng) for thing in thin_things(write)) >= 3


@pytest.mark.parametrize("name", ["Panda", "UR5"])
def test_and_on_real_meshes(name, write):
    arm, rng = planning_arm(name), np.random.default_rng(1)
    judge = planning_judge(name, arm)
    assert sum(push_to_the_brink(arm, judge, thing, rng) for thing in thin_things(write)) >= 3


@pytest.mark.parametrize("seed", range(4))
def test_a_motion_on_the_brink_of_the_arm_itself_is_clear(seed, write):
    rng = np.random.default_rng(10 + seed)
    arm, judge = random_arm(rng, write)
    rows = arm.random_q(rng, 3000)
    for hit in rows[~arm.is_clear(rows)][:3]:
        # A move through a contact is slid sideways, toward one that is clear.
        free = clear_move(arm, rng)
        through = free - free.mean(axis=0) + hit
        refused, accepted = brink(lambda s, a=through, b=free: is_clear(arm, a + s * (b - a)), 0, 1)
        assert least_distance(judge.distance, through + accepted * (free - through)) > 0
        assert (
            least_distance(judge.distance, through + refused * (free - through))
            < NEAREST_REFUSAL * arm.size
        )
    assert not arm.is_clear(rows).all()


@pytest.mark.parametrize("seed", range(3))
def test_configurations_and_distances_agree_singly_and_in_a_batch(seed, instruction_set, write):
    rng = np.random.default_rng(seed)
    arm, judge = random_arm(rng, write)
    for k, thing in enumerate([*thin_things(write), Obstacle("box", (0.2, 0.1, 0.3))]):
        arm.collider.add(f"thing{k}", thing.at([*rng.normal(0, 0.25, 3), *rng.uniform(-3, 3, 3)]))
    judge.refresh()
    rows = arm.random_q(rng, 403)
    clear = arm.is_clear(rows)
    assert clear.tolist() == [arm.is_clear(q) for q in rows]
    assert not any(map(judge.touches, rows[clear]))
    assert all(judge.touches(q) or judge.distance(q) < 2e-5 for q in rows[~clear])
    assert 10 < clear.sum() < 393
    for q in rows[clear][:25]:
        assert arm.clearance(q).distance == pytest.approx(judge.distance(q), abs=1e-5)


@pytest.mark.parametrize("name", ["delta", "four_bar", "stewart"])
def test_a_closed_chain_is_checked_between_samples(name):
    arm = ulna.load(name)
    end = arm.home + 0.25 * (arm.random_q(2) - arm.home)
    path, rows = np.array([arm.home, end]), np.linspace(arm.home, end, 150)
    checker = arm.collider.checker()
    on_the_way = checker.native.poses(checker.whole(rows[75]))[-1, :3, 3]

    def accepts(height):
        arm.collider.add(
            "bead", Obstacle("sphere", 0.0005, on_the_way + height * np.array([0.3, 0.2, -0.9]))
        )
        return is_clear(arm, path)

    assert not accepts(0)
    refused, accepted = brink(accepts, 0, 2 * arm.size)
    assert accepts(accepted) and arm.is_clear(rows).all()
    assert not accepts(refused) and min(arm.clearance(q).distance for q in rows) < 2e-3 * arm.size


@pytest.mark.parametrize("count", [1, 2, 49, 97, 1152])
def test_each_hull_of_a_tree_holds_its_triangles(count):
    rng = np.random.default_rng(count)
    triangles = rng.permutation(torus())[:count].astype(np.float32)
    if count == 97:
        triangles[..., 2] = 0  # a flat patch has no volume for a simplex to lie in
    tree, directions = fit_tree(triangles), rng.normal(size=(3, 500))
    directions /= np.linalg.norm(directions, axis=0)
    assert sorted(tree.order) == list(range(count))
    spans = [(0, count)]
    for k, (*centre, reach, radius) in enumerate(tree.nodes):
        first, last = spans[k]
        spans += [(first, (first + last) // 2), ((first + last) // 2, last)]
        points = triangles[tree.order[first:last]].reshape(-1, 3)
        assert np.linalg.norm(points - centre, axis=1).max() <= reach * 1.0001
        if k < len(tree.hulls):
            assert (
                (points @ directions).max(axis=0)
                <= (tree.hulls[k].T @ directions).max(axis=0) + radius + 1e-8
            ).all()


def cube(half, centre=0.0):
    return corners([-half] * 3, [half] * 3)[TRIANGLES] + centre


def flipped_at_random(triangles):
    flips = np.random.default_rng(0).random(len(triangles)) < 0.5
    return np.where(flips[:, None, None], triangles[:, ::-1], triangles)


SHELLS = {  # and whether the origin is inside
    "a cube": (cube(1), True),
    "inside out": (cube(1)[:, ::-1], True),
    "faces any way round": (flipped_at_random(cube(1)), True),
    "two-sided": (np.vstack([cube(1), cube(1)[:, ::-1]]), True),
    "a two-sided bin": (np.vstack([cube(1)[:-2], cube(1)[:-2, ::-1]]), False),
    "two that overlap": (np.vstack([cube(1, 0.2), cube(1, -0.2)]), True),
    "beside an open sheet": (np.vstack([cube(1), cube(3)[:4]]), True),
    "a room with thick walls": (np.vstack([cube(2), cube(1.5)[:, ::-1]]), False),
    "a bin": (cube(1)[:-2], False),
    "a ring": (torus(2, 0.5), False),
    "a ring's tube": (torus(3, 1) + np.array([3, 0, 0]), True),
}


@pytest.mark.parametrize("name", SHELLS)
@pytest.mark.parametrize("inner", ["box", "mesh"])
def test_something_wholly_inside_a_closed_mesh_is_in_contact(name, inner, write):
    (triangles, inside), small = SHELLS[name], write("small.stl", triangle_stl(cube(0.05)))
    shell = write("shell.stl", triangle_stl(triangles))

    def arm_of(geometry):
        return ulna.load(
            robot(
                link("base"),
                link("first"),
                link("hand", geometry),
                joint("a", "base", "first"),
                joint("b", "first", "hand", "0 0 0.01"),
            )
        )

    arm = arm_of(box(0.1, 0.1, 0.1) if inner == "box" else mesh(small))
    arm.collider.add("shell", Obstacle("mesh", file=shell))
    assert arm.is_clear([0, 0]) != inside and (arm.clearance([0, 0]).distance <= 0) == inside
    arm = arm_of(mesh(shell, "0.1 0.1 0.1"))  # and the other way round
    arm.collider.add(
        "crumb",
        Obstacle("sphere", 0.005) if inner == "box" else Obstacle("mesh", file=small, scale=0.1),
    )
    assert arm.is_clear([0, 0]) != inside


def test_any_piece_of_a_mesh_counts_and_a_mesh_far_from_its_origin_keeps_its_precision(write):
    pieces = write(
        "pieces.stl", triangle_stl(np.vstack([cube(0.01, 3), cube(0.01), cube(0.01, -3)]))
    )
    far = write("far.stl", triangle_stl(cube(0.5, 5000)))
    a, b = (solid_of(Mesh("", path=path), "") for path in (pieces, far))
    assert a.touches(a.centre, b, np.eye(4)) and not a.touches(
        a.centre, b, geometry.pose((0.6, 0, 0))
    )
    assert b.distance_from(np.array([0.5001, 0, 0])) == pytest.approx(1e-4, abs=1e-6)


def test_a_room_in_the_description_is_its_walls(write):
    room = mesh(write("room.stl", triangle_stl(cube(0.5))))
    links = (
        link("base", room),
        link("post", box(0.05, 0.05, 0.05)),
        link("boom", box(0.4, 0.02, 0.02), "0.3 0 0"),
    )
    arm = ulna.load(
        robot(
            *links,
            joint("turn", "base", "post", axis="0 0 1"),
            joint("swing", "post", "boom", "0.1 0 0"),
        )
    )
    assert arm.collider.contact([0, 0]) == ("base", "boom") and arm.is_clear([0, 3])


@pytest.mark.parametrize("floor", [Obstacle("floor"), Obstacle("box", (3, 3, 0.1), (0, 0, -0.05))])
@pytest.mark.parametrize("gap", [2e-5, 1e-4, 1e-3])
def test_a_move_may_skim_along_at_the_gap_that_it_starts_with_but_not_close_it(floor, gap):
    arm, start = planning_arm("UR5"), np.array([0, -0.6, 1.2, -2.2, -1.57, 0])
    arm.collider.allow("upper_arm_link", "wrist_1_link")
    lowest = arm.fk(start)[2, 3] - 0.1
    arm.collider.add("floor", floor.at(geometry.pose((0, 0, lowest)) @ floor.origin))
    arm.collider.allow("floor", "shoulder_link"), arm.collider.allow("floor", "upper_arm_link")
    near = arm.collider.checker().keeping(0.2)
    height = min(
        d for pair, d in near.near(near.whole(start)).items() if near.layout.is_obstacle(pair[1])
    )
    arm.collider.add("floor", floor.at(geometry.pose((0, 0, lowest + height - gap)) @ floor.origin))
    assert is_clear(arm, np.array([start, start + np.eye(6)[0]]))
    assert not is_clear(arm, np.array([start, start + np.eye(6)[0] + 4 * gap * np.eye(6)[1]]))


def test_a_jog_along_the_floor_of_a_mesh_bin_stops_at_its_wall(write):
    parts = [link("base"), link("x"), link("z"), link("hand", '<sphere radius="0.02"/>')]
    parts += [joint("across", "base", "x", axis="1 0 0", kind="prismatic", span=0.5)]
    parts += [
        joint("up", "x", "z", axis="0 0 1", kind="prismatic", span=0.5),
        joint("spin", "z", "hand"),
    ]
    arm = ulna.load(robot(*parts))
    walls = stl(
        ((-1, -1, -0.1), (0.1, 1, -0.03)),
        ((0.1, -1, -0.1), (0.3, 1, -0.03)),
        ((0.3, -1, -0.1), (0.4, 1, 0.5)),
    )
    arm.collider.add("bin", Obstacle("mesh", file=write("bin.stl", walls)))
    controller = ulna.VelocityController(arm, [-0.4, 0, 0], avoid_collisions=True, margin=0.01)
    for _ in range(300):
        controller.step(ulna.JointJog(arm, [1, 0, 0]), 0.01)
        assert arm.clearance(controller.q).distance > 0.004
    assert controller.q[0] > 0.26 and not controller.moving  # it passed the seam in the floor


def test_a_room_is_its_walls_even_if_its_pairs_are_stated(write):
    room = link("base", mesh(write("room.stl", triangle_stl(cube(1)))))
    write(
        "arm.urdf",
        robot(room, link("boom", box(0.4, 0.02, 0.02), "0.3 0 0"), joint("turn", "base", "boom")),
    )
    assert ulna.load(
        write("arm.yaml", "urdf: arm.urdf\ncollisions: {check: [[base, boom]]}")
    ).is_clear([0])


def test_another_arm_on_the_same_base_is_checked_but_a_wheel_may_stand_on_the_floor():
    bar, wheel = box(0.6, 0.04, 0.04), '<sphere radius="0.1"/>'
    parts = [
        link("base", box(0.05, 0.05, 0.05)),
        link("left", bar, "0.3 0 0"),
        link("right", bar, "0.3 0 0"),
        link("wheel", wheel),
    ]
    parts += [
        joint(name, "base", name, at, axis="0 0 1")
        for name, at in (("left", "0 0.2 0"), ("right", "0 -0.2 0"), ("wheel", "-1 0 0"))
    ]
    arm = ulna.load(robot(*parts), tip="left")
    arm.collider.add("floor", Obstacle("floor", pose=(0, 0, -0.1)))
    arm.collider.add("post", Obstacle("sphere", 0.05, (0, -0.7, 0)))
    assert arm.is_clear([0]) and arm.collider.contact([-1.2]) == ("left", "right")
    swing = ulna.plan_motion(arm, ulna.JointMove({"right": -2}), avoid_collisions=True)
    assert swing.message.endswith("right would hit post")
