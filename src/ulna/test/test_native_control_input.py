"""The native control step refuses tables that do not fit, and survives odd numbers in those that do."""

import contextlib

import numpy as np
import pytest

import ulna
from test_native_collision_input import spoiled, survives
from ulna import _native
from ulna.kinematics import native


def fields(state):
    return {name: getattr(state, name) for name in dir(state) if not name.startswith("_")}


@pytest.fixture
def pressing():
    """An arm with some pieces of a box in its memory, and the arguments of its next step."""
    arm = ulna.load("so101")
    target = arm.fk(arm.home)[:3, 3] - (0, 0, 0.1)
    arm.collider.add("box", ulna.Obstacle("box", (0.1, 0.1, 0.02), target))
    controller = ulna.VelocityController(arm, avoid_collisions=True)
    for _ in range(100):
        controller.step(ulna.Track(target), 0.01)
    around = controller.guard.around(controller.q)
    return controller, (
        controller.state,
        native.CommandKind.TRACK,
        target,
        0.01,
        arm.home,
        arm.home,
        around,
    )


def test_steps(pressing, instruction_set):
    (controller, arguments), rng = pressing, np.random.default_rng(0)
    compiled = controller._law._of_tool
    assert compiled.step(*arguments).position
    survives(compiled.step, arguments, rng)
    survives(lambda *around: compiled.step(*arguments[:-1], around), arguments[-1], rng)
    survives(compiled.start, [controller.q] * 3, rng)


def test_a_spoiled_memory(pressing):
    (controller, (state, _, *rest)), rng = pressing, np.random.default_rng(1)
    compiled, taken = controller._law._of_tool, 0
    for _ in range(600):
        memory = np.frombuffer(state.memory, np.uint8).copy()
        memory[rng.integers(len(memory), size=4)] = rng.integers(256, size=4)
        changed = fields(state) | {"memory": memory.tobytes()[: rng.choice([None, None, -8, 3])]}
        odd = _native.ControlState(**changed)
        taken += compiled.step(odd, native.CommandKind.TRACK, *rest) is not None
        compiled.step(odd, native.CommandKind.BRAKE, *rest)
        compiled.tail(odd)
        compiled.coast(odd, 0.1)
    assert 100 < taken < 600


def test_tables(pressing, monkeypatch):
    (controller, arguments), rng, tables = pressing, np.random.default_rng(2), []
    monkeypatch.setattr(native.control, "Controller", lambda *given: tables.extend(given))
    controller._law._compiled(("wrist_link",))
    for made in survives(_native.Controller, tables, rng, 400):
        for order, values in (
            (native.CommandKind.TRACK, arguments[2]),
            (native.CommandKind.TOOL_TWIST, np.ones(6)),
        ):
            with contextlib.suppress(ValueError, TypeError):
                made.step(
                    arguments[0],
                    order,
                    spoiled(values, rng) if rng.random() < 0.1 else values,
                    *arguments[3:],
                )
        made.tail(arguments[0])
