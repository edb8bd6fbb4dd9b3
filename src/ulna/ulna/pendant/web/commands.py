"""What a page may ask for. A request is a JSON object that names one of these under "do"."""

from __future__ import annotations

from collections.abc import Callable, Sized
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

import numpy as np

from ulna.errors import InputError, UnknownNameError
from ulna.formats.quantities import Units
from ulna.ik.registry import solvers
from ulna.pendant.overlays import EXTRAS, Overlays
from ulna.pendant.pendant import Pendant
from ulna.pendant.program import Taught
from ulna.pendant.web.obstacle_editor import ObstacleEditor
from ulna.pendant.web.pages import Message, Page
from ulna.pendant.web.units import COORDINATES, DEGREES, MILLIMETRES, with_coordinate
from ulna.values import Array

T = TypeVar("T")

LATE = 10.0  # seconds by which a page's last news may be old, for its request to count
MAX_TYPED = 100  # characters of a number
_PAGE_UNITS = Units.of("mm deg")
_FURTHEST = 1e3  # metres or radians


class PageRequest:
    """The fields of a page's message. Each method raises an InputError if one makes no sense."""

    def __init__(self, page: Page, message: Message) -> None:
        self.page, self._message = page, message

    def field(self, name: str, kind: type[T]) -> T:
        """The field of that name, which must be of this type."""
        if not isinstance(value := self._message.get(name), kind):
            raise InputError(f"the page sent a request with no proper {name}; reload it")
        return value

    def index(self, among: Sized) -> int:
        """The field "index", as a place in a list."""
        if not 0 <= (index := self.field("index", int)) < len(among):
            raise InputError("the page sent a request with no proper index; reload it")
        return index

    def amount(self, is_length: bool) -> float:
        """What was typed, in metres or radians. With no unit of its own it is mm or degrees."""
        text = self.field("value", str).strip()
        if not 0 < len(text) <= MAX_TYPED:
            raise InputError("type a number, and then press Enter")
        number = _PAGE_UNITS.number(text, "length" if is_length else "angle")
        if not abs(number) <= _FURTHEST:
            raise InputError(f"the number {text} is far too large")
        return number


class Commands:
    """Turns the pages' requests into calls of the pendant."""

    def __init__(self, pendant: Pendant, overlays: Overlays, editor: ObstacleEditor) -> None:
        self._pendant, self._overlays, self._editor = pendant, overlays, editor
        self._acts: dict[str, Callable[[PageRequest], object]] = {
            "enable": lambda _: pendant.enable(),
            "follow": lambda r: pendant.set_follow(r.field("on", bool)),
            "previews": lambda r: pendant.set_previews(r.field("on", bool)),
            "positionOnly": lambda r: pendant.solve_with(position_only=r.field("on", bool)),
            "solver": self._choose_solver,
            "show": self._show,
            "putTool": self._put_tool,
            "stepTool": self._step_tool,
            "putJoint": self._put_joint,
            "stepJoint": self._step_joint,
            "putGripper": self._put_gripper,
            "grip": lambda r: pendant.open_grippers(r.field("open", bool)),
            "resetTarget": lambda _: pendant.reset_target(),
            "nextSolution": lambda _: pendant.next_solution(),
            "moveHere": lambda r: pendant.move_here(r.field("path", str)),
            "confirm": lambda _: pendant.confirm(),
            "discard": lambda _: pendant.mover.discard_preview(),
            "goToPose": lambda r: pendant.go_to_pose(r.field("name", str)),
            "savePose": lambda r: pendant.teaching.save_pose(r.field("name", str).strip()),
            "teach": lambda r: pendant.teaching.add_step(r.field("path", str)),
            "editStep": self._edit_step,
            "goToStep": lambda r: pendant.go_to(
                pendant.teaching.program.steps[self._step(r)].joints
            ),
            "clearProgram": lambda _: pendant.teaching.edit([]),
            "restoreProgram": self._restore_program,
            "runProgram": lambda r: pendant.run_program(r.field("preview", bool)),
            "download": self._download,
            "addObstacle": lambda r: editor.add(r.field("shape", str)),
            "selectObstacle": lambda r: setattr(editor, "selected", r.field("name", str)),
            "putObstacle": self._put_obstacle,
            "sizeObstacle": self._size_obstacle,
            "removeObstacle": lambda r: editor.remove(r.field("name", str)),
        }

    def obey(self, page: Page, message: Message) -> None:
        """Carries out a page's request. It raises an UlnaError if that is refused."""
        request, pendant = PageRequest(page, message), self._pendant
        if (name := request.field("do", str)) == "stop":
            pendant.stop()
            return
        if name == "leave":  # the page has lost sight of the arm
            pendant.leave()
            return
        if name not in self._acts:
            raise UnknownNameError("request", name[:MAX_TYPED], self._acts)
        # A click that sat in a dead connection must not move the arm when that comes back.
        if pendant.drive.now() - request.field("seen", int) > LATE:
            raise InputError("a request from the page came too late, and was ignored")
        self._acts[name](request)

    def _choose_solver(self, request: PageRequest) -> None:
        if (name := request.field("name", str)) not in solvers():
            raise UnknownNameError("solver", name[:MAX_TYPED], solvers())
        self._pendant.solve_with(solver=name)

    def _show(self, request: PageRequest) -> None:
        extra, shown = EXTRAS[request.index(EXTRAS)], self._overlays.shown
        (shown.add if request.field("on", bool) else shown.discard)(extra)

    def _put_tool(self, request: PageRequest) -> None:
        self._pendant.change_tool(partial(_typed_into, request=request))

    def _put_obstacle(self, request: PageRequest) -> None:
        self._editor.move(_typed_into(self._editor.chosen().origin, request))

    def _size_obstacle(self, request: PageRequest) -> None:
        index = request.index(np.ravel(self._editor.chosen().size))
        self._editor.resize(index, request.amount(is_length=True))

    def _step_tool(self, request: PageRequest) -> None:
        axis = request.field("axis", str)
        amount = request.amount(is_length=len(axis) == 1)
        self._pendant.step_tool(axis, amount, request.field("frame", str) == "tool")

    def _put_joint(self, request: PageRequest) -> None:
        j = request.index(slides := self._pendant.arm.slides)
        self._pendant.put_joint(j, request.amount(slides[j]))

    def _step_joint(self, request: PageRequest) -> None:
        j = request.index(slides := self._pendant.arm.slides)
        self._pendant.step_joint(j, request.amount(slides[j]))

    def _put_gripper(self, request: PageRequest) -> None:
        joint = self._pendant.grippers[request.index(self._pendant.grippers)].joint
        slides = self._pendant.arm.model.joints[joint].slides
        self._pendant.put_gripper(joint, request.amount(slides))

    def _step(self, request: PageRequest) -> int:
        """The place of the step that the page means."""
        program = self._pendant.teaching.program
        if request.field("revision", int) != program.revision:
            raise InputError("the program has just changed; try again")
        return request.index(program.steps)

    def _edit_step(self, request: PageRequest) -> None:
        steps, index = list(self._pendant.teaching.program.steps), self._step(request)
        step, edit = steps.pop(index), request.field("edit", str)
        if edit in ("up", "down"):
            steps.insert(max(index - 1, 0) if edit == "up" else index + 1, step)
        elif edit != "remove":
            steps.insert(index, step._replace(path=edit))
        self._pendant.teaching.edit(steps)

    def _restore_program(self, request: PageRequest) -> None:
        """Takes the steps that a page has kept from an earlier run of the server."""
        if self._pendant.teaching.program.revision:
            return
        try:
            steps = [
                Taught(str(step["path"]), {name: float(x) for name, x in step["joints"].items()})
                for step in request.field("steps", list)
            ]
            self._pendant.teaching.edit(steps)
        except (InputError, LookupError, TypeError, ValueError, AttributeError, OverflowError):
            raise InputError("the program that this browser has kept is not for this arm") from None

    def _download(self, request: PageRequest) -> None:
        pendant, program = self._pendant, self._pendant.teaching.program
        if not program.steps:
            raise InputError("the program has no step yet")

        def written(text: Future[str]) -> None:
            request.page.tell({"download": text.result()})

        pendant.note.when_done(
            pendant.drive.submit(partial(program.waypoints, program.steps)), written
        )


def _typed_into(pose: Array, request: PageRequest) -> Array:
    """A pose, with the coordinate that a request sets."""
    index = request.index(COORDINATES)
    value = request.amount(index < 3) * (MILLIMETRES if index < 3 else DEGREES)
    return with_coordinate(pose, index, value)
