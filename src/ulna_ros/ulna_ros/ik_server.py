"""The ik_server node: the solve_ik action and the get_ik service.

Everything runs on one executor thread, which is the fastest way to use rclpy. A search that may
take long gets a thread of its own, so that cancels and other clients are served meanwhile.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.callback_groups import ReentrantCallbackGroup

import ulna
from ulna_interfaces.action import SolveIK
from ulna_interfaces.srv import GetIK
from ulna_ros.conversions import joint_state_message, positions_of
from ulna_ros.goals import check_amounts, joint_options, preferences, target_for
from ulna_ros.node import run
from ulna_ros.obstacle_keeper import ObstacleKeeper
from ulna_ros.scene_node import SceneNode
from ulna_ros.solver_settings import SolverSettings
from ulna_ros.workers import Workers

REFUSED = "refused"
# With no timeout and no options, these give up within a few milliseconds.
QUICK_SOLVERS = ("auto", "analytic", "lm")
QUICK_TIME = 1e-4  # seconds for which a solve may keep the executor's thread


class IkQuery(NamedTuple):
    """An IK request that has been read, and is ready to solve.

    Attributes:
        kind: The kind or kinds of its goals.
        solve: `arm.ik` or `arm.ik_all`, with the request's own arguments bound.
        timeout: The seconds for which it may search, or None.
        quick: The same solve without collision checks, if that is quick. Otherwise None.
        checks: Whether its answer must be free of collisions.
    """

    kind: str
    solve: Callable[..., Any]  # arm.ik or arm.ik_all, with the goal's own arguments bound
    timeout: float | None
    quick: Callable[[], Any] | None  # the same, blind to collisions, if that is quick
    checks: bool


class IkServer(SceneNode):
    """The node that solves inverse kinematics, and keeps the world of obstacles."""

    def __init__(self, **options: Any) -> None:
        super().__init__("ik_server", **options)
        self._settings = SolverSettings(self)
        self._service_timeout = self.parameter(
            "service_timeout", 0.05, "The most seconds that get_ik searches for.", (0.001, 10.0)
        )
        self._feedback_period = 1 / self.parameter(
            "feedback_rate", 20.0, "The most feedback messages a second, per goal.", (0.1, 500.0)
        )
        most = self.parameter("max_searches", 8, "How many long searches may run at once.", (1, 64))
        self._workers, self._ending = Workers(self, most), False
        self._avoids = self.set_up_collision_checks(listen=False)  # it keeps the obstacles itself
        self.listen_to_tf()
        self._obstacles = ObstacleKeeper(self, self._avoids)
        self.create_service(GetIK, "get_ik", self._get_ik, callback_group=ReentrantCallbackGroup())
        self._action = ActionServer(
            self,
            SolveIK,
            "solve_ik",
            self._solve_ik,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=self.result_timeout(2),
        )

    def destroy_node(self) -> None:
        """Cancels any searches, and destroys the node."""
        self._ending = True
        self._action.destroy()
        super().destroy_node()

    async def _get_ik(self, request: GetIK.Request, response: GetIK.Response) -> GetIK.Response:
        try:
            query = self._query(request)
            timeout = min(query.timeout or math.inf, self._service_timeout)
            result = self._at_once(query)
            if result is None:
                result = await self._workers.run(partial(query.solve, timeout=timeout))
        except ulna.UlnaError as error:
            return GetIK.Response(status=REFUSED, message=str(error))
        return self._fill(response, query.kind, result)

    async def _solve_ik(self, handle: ServerGoalHandle) -> SolveIK.Result:
        # A bad goal is accepted and then aborted, because a rejection cannot say why.
        try:
            query = self._query(handle.request)
            result = self._at_once(query)
            if result is None:
                result = await self._workers.run(partial(self._search, query, handle))
        except ulna.UlnaError as error:
            handle.abort()
            return SolveIK.Result(status=REFUSED, message=str(error))

        self._publish_feedback(handle, _best(result))
        if _best(result).success:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return self._fill(SolveIK.Result(), query.kind, result)

    def _query(self, request: SolveIK.Goal | GetIK.Request) -> IkQuery:
        amounts = "position_tolerance", "orientation_tolerance", "max_iterations", "max_move"
        check_amounts(request, "timeout", *amounts)
        self.reader.catch_up()
        target, kind = target_for(self.scene, request.target, request.kind, request.goals)
        keywords = self._settings.keywords(request.solver)
        keywords |= {name: value for name in amounts if (value := getattr(request, name))}
        if request.joints:
            keywords |= joint_options(request.joints, self.arm)
        if prefer := preferences(request):
            keywords["prefer"] = prefer
        slow = request.all_solutions or keywords.keys() & {
            "prefer",
            "max_iterations",
            "solver_options",
        }
        seed = self.scene.configuration(positions_of(request.seed))
        solve = partial(
            self._ik_all if request.all_solutions else self.arm.ik, target, seed, **keywords
        )
        slow = slow or self.arm.budget.solve_time > QUICK_TIME
        quick = solve if keywords["solver"] in QUICK_SOLVERS and not slow else None
        if checks := self._avoids and not request.ignore_collisions:
            solve = partial(solve, avoid_collisions=True)
        return IkQuery(kind, solve, request.timeout or None, quick, checks)

    def _ik_all(
        self, target: Any, seed: Any, solver: str, **options: Any
    ) -> tuple[ulna.IkSolutions, ulna.IkResult]:
        """The branches, and the first of them as a result. `ik_all` picks its own method."""
        ulna.get_solver(solver)
        options.pop("solver_options", None)
        every = self.arm.ik_all(target, seed, **options)
        if every.failure is not None:
            return every, every.failure
        tolerances = {key: value for key, value in options.items() if key.endswith("tolerance")}
        first = self.arm.ik(target, every.q[0], solver="lm", **tolerances)
        first.solver = "analytic" if every.complete else "auto"
        return every, first

    def _at_once(self, query: IkQuery) -> ulna.IkResult | None:
        """The result, unless it is worth a longer search."""
        if not query.quick:
            return None
        result: ulna.IkResult = query.quick()
        if result and query.checks and self.arm.collider.contact(result.q):
            return None
        return None if query.timeout and result.status is ulna.Status.NOT_CONVERGED else result

    def _search(self, query: IkQuery, handle: ServerGoalHandle) -> Any:
        due = 0.0

        def report(progress: ulna.Progress) -> None:
            nonlocal due
            if time.monotonic() >= due and not self._ending:
                due = time.monotonic() + self._feedback_period
                self._publish_feedback(handle, progress)

        def cancelled() -> bool:
            return self._ending or handle.is_cancel_requested

        return query.solve(timeout=query.timeout, cancelled=cancelled, on_progress=report)

    def _publish_feedback(
        self, handle: ServerGoalHandle, progress: ulna.Progress | ulna.IkResult
    ) -> None:
        feedback = SolveIK.Feedback(
            iterate=joint_state_message(self.arm.joint_names, progress.q),
            position_error=progress.position_error,
            orientation_error=progress.orientation_error,
            iterations=progress.iterations,
        )
        handle.publish_feedback(feedback)

    def _fill(self, answer: Any, kind: str, result: Any) -> Any:
        """Write a result into the action's or the service's answer, which have the same fields."""
        names = self.arm.joint_names
        if not isinstance(result, ulna.IkResult):
            every, result = result
            answer.solutions = [joint_state_message(names, q) for q in every.q]
            answer.complete, answer.continuum = every.complete, every.continuum
        answer.success, answer.status, answer.message = (
            result.success,
            result.status.value,
            result.message,
        )
        answer.solution.name, answer.solution.position = list(names), result.q.tolist()
        answer.kind, answer.solver, answer.iterations = kind, result.solver, result.iterations
        answer.position_error = result.position_error
        answer.orientation_error = result.orientation_error
        return answer


def _best(result: ulna.IkResult | tuple[ulna.IkSolutions, ulna.IkResult]) -> ulna.IkResult:
    return result[1] if isinstance(result, tuple) else result


def main() -> int:
    """Runs the node, and returns its process's exit status."""
    return run(IkServer)
