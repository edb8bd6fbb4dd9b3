"""The bridge and the bus drivers together, on the bus model and a fake clock."""

import time
from dataclasses import replace

import pytest

import ulna
from bus_model import servo_bus
from ulna.execution import driver_link
from ulna.execution.bridge import Bridge
from ulna.execution.goal_server import GoalServer
from ulna.trajectory.limits import MotionLimits
from ulna_hardware.backends import driver_class
from ulna_hardware.servo_config import BUNDLED, BUS_SETTINGS, ServoConfig, read_servo_config

OPEN, CLOSED, OBJECT, DT = 1.2, -0.17, 2400, 0.02  # the object's place is a count
TUNED = read_servo_config(BUNDLED / "so101.yaml").servos
UNTUNED = {name: replace(servo, **dict.fromkeys(BUS_SETTINGS)) for name, servo in TUNED.items()}
only_feetech = pytest.mark.parametrize("so101", ["feetech"], indirect=True)


class So101:
    """`start` gives it a new bridge. No servo may be in error after any step."""

    now, bridge = 0.0, None

    def start(self, holding_effort=0.25, named=True, tuned=True, **gripper_settings):
        if self.bridge:
            self.bridge.close()
        arm = ulna.load("so101")
        arm = arm.rebuilt(arm.model)
        arm.gripper = ulna.Gripper("gripper", OPEN, CLOSED, holding_effort) if named else None
        servos = dict(TUNED if tuned and self.bus.kind == "feetech" else UNTUNED)
        servos["gripper"] = replace(servos["gripper"], **gripper_settings)
        driver = driver_class(self.bus.kind)(ServoConfig(self.bus.kind, servos), self.bus.port)
        limits = MotionLimits.of(arm.model, list(servos))
        self.bridge = Bridge(driver, arm, limits, lambda: self.now)
        self.goals = GoalServer(arm, self.bridge.follower, lambda: self.now)
        self.bridge.enable()

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds / DT)):
            self.now += DT
            self.goals.tick(self.bridge.step())
            assert not any(servo.error for servo in self.bus.servos.values())
            if until():
                return

    def grip(self, position, **limits):
        goal = self.goals.start(self.goals.gripper_request("gripper", position, **limits))
        self.run(10, lambda: goal.result)
        return goal.result.status

    def pick(self, **limits):
        assert self.grip(OPEN) == "arrived"
        self.jaw.put_object(OBJECT)
        assert self.grip(CLOSED, **limits) == "holding"
        self.run(1)

    def lose_the_link_for_a_moment(self):
        self.bus.unplug()
        self.run(DT)
        assert not self.bridge.connected
        self.bus.replug()
        deadline = time.monotonic() + 60
        while not self.bridge.connected and time.monotonic() < deadline:
            time.sleep(0.01)
            self.run(DT)


@pytest.fixture(params=["feetech", "dynamixel"])
def so101(request, tmp_path, monkeypatch):
    monkeypatch.setattr(driver_link, "RETRY_SECONDS", 0.01)
    so101, counts = So101(), dict.fromkeys(range(1, 7), 2048)
    with servo_bus(tmp_path, request.param, counts, lambda: so101.now) as bus:
        so101.bus, so101.jaw = bus, bus.servos[6]
        yield so101
        so101.bridge.close()


def test_a_refused_enable_says_why_and_keeps_the_link(so101):
    lift = so101.bus.servos[2]
    lift.lowest = 2200
    so101.start()
    so101.run(1)
    assert so101.bridge.message.startswith("cannot enable: shoulder_lift (id 2) is at count 2048")
    assert so101.bridge.connected and not so101.bridge.enabled and not lift.torque
    lift.position = 2300
    so101.bridge.enable()
    assert so101.bridge.enabled and lift.travel == 0


def test_an_enable_that_finds_the_servos_gone_reports_the_link(so101):
    so101.start()
    so101.bridge.release()
    so101.bus.unplug()
    so101.bridge.enable()
    assert so101.bridge.message.startswith("no link") and not so101.bridge.connected


@pytest.mark.parametrize("named", [True, False], ids=["config", "plain URDF"])
def test_a_servo_file_with_no_tuning_picks_and_places(so101, named):
    so101.start(named=named, tuned=False)
    so101.pick()
    so101.run(3)
    assert so101.jaw.effort == pytest.approx(-0.25, abs=0.01)
    assert so101.grip(OPEN) == "arrived" and so101.bridge.enabled and not so101.bridge.holding


@only_feetech
def test_so_it_does_with_the_protection_that_lerobot_stores(so101):
    vars(so101.jaw).update(max_torque=500, protection_current=250, overload_torque=25)
    so101.start(named=False, tuned=False)
    so101.pick()
    so101.run(3)
    assert so101.jaw.effort == pytest.approx(-0.24) and so101.bridge.enabled


def test_a_holding_effort_that_would_overload_the_servo_is_lowered(so101):
    feetech = so101.bus.kind == "feetech"
    so101.start(holding_effort=1.0, p_gain=32 if feetech else 900)
    so101.pick()
    so101.run(3)
    assert so101.jaw.effort == pytest.approx(-0.29 if feetech else -0.5, abs=0.002)


@only_feetech
def test_so_is_one_that_would_draw_too_much_current(so101):
    so101.start(protection_current=0.5)
    so101.pick()
    so101.run(3)
    assert so101.jaw.effort == pytest.approx(-0.175, abs=0.002)


@only_feetech
@pytest.mark.parametrize("counts", [90, 150, 400])
def test_a_resting_finger_that_is_prised_open_does_not_overload(so101, counts):
    so101.start()
    so101.run(1)
    so101.jaw.position += counts + 1
    so101.jaw.put_object(so101.jaw.position - 1)
    so101.run(4)
    assert so101.bridge.enabled and so101.jaw.effort == pytest.approx(-0.25)


@pytest.mark.parametrize("max_effort", [0.0, 0.435], ids=["usual", "gentle"])
@pytest.mark.parametrize("mishap", ["restart", "lost link"])
def test_enable_keeps_a_grip(so101, mishap, max_effort):
    so101.start()
    so101.pick(max_effort=max_effort)
    jaw, efforts = so101.jaw, []
    before = jaw.effort

    def write(address, data, real=jaw.write):
        real(address, data)
        efforts.append(jaw.effort)

    jaw.write = write
    if mishap == "restart":
        so101.start()
    else:
        so101.lose_the_link_for_a_moment()
        so101.bridge.enable()
    so101.run(3)
    assert efforts and efforts == pytest.approx([before] * len(efforts), abs=0.01)
    assert so101.bridge.holding == ("gripper",)
    assert so101.grip(OPEN) == "arrived" and jaw.effort_limit > 0.4


def test_a_grip_whose_object_went_meanwhile_is_not_taken_up(so101):
    so101.start()
    so101.pick()
    so101.jaw.remove_object()
    so101.jaw.travel = 0
    so101.start()
    so101.run(1)
    assert (so101.bridge.holding, so101.jaw.travel) == ((), 0) and so101.jaw.effort_limit > 0.4


def test_a_finger_that_was_left_pressing_with_all_its_torque_is_held_where_it_is(so101):
    so101.start()
    so101.grip(OPEN)
    so101.jaw.put_object(OBJECT)
    so101.goals.start(so101.goals.gripper_request("gripper", CLOSED))
    so101.run(3, lambda: so101.jaw.effort < -0.35)
    so101.start()
    so101.run(1)
    assert (so101.jaw.position, so101.jaw.effort, so101.bridge.holding) == (OBJECT, 0, ())
