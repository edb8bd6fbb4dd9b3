"""The services by which a client learns motion_server's arm, and its named poses."""

import time
from dataclasses import astuple
from pathlib import Path

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup

import ulna
from ulna_interfaces.srv import GetArm, NamedPoses
from ulna_ros.conversions import joint_state_message, positions_of
from ulna_ros.motion_node import MotionNode
from ulna_ros.workers import Workers


class ArmServices:
    """The services get_arm and named_poses, on a node that moves the arm."""

    def __init__(self, node: MotionNode, checks_collisions: bool) -> None:
        self._node, self._checks, self._instance = node, checks_collisions, time.time_ns()
        self._folder, self._disk = str(Path.cwd()), Workers(node, 1)
        node.create_service(GetArm, "get_arm", self._get_arm)
        # In a group of its own, so that a slow disk holds up no move.
        group = MutuallyExclusiveCallbackGroup()
        node.create_service(NamedPoses, "named_poses", self._named_poses, callback_group=group)

    def _get_arm(self, request: GetArm.Request, response: GetArm.Response) -> GetArm.Response:
        node, arm = self._node, self._node.arm
        response.instance, response.enabled = self._instance, node.link.enabled
        response.world_revision = node.world_revision
        if not request.describe:
            return response
        settings = node.robot_settings | {"poses": str(arm.poses.file)}
        response.setting_names, response.settings = list(settings), list(settings.values())
        response.folder, response.urdf = self._folder, arm.model.to_urdf(absolute_meshes=True)
        response.base, response.tips = arm.base, list(arm.tips)
        response.has_loops, response.checks_collisions = bool(arm.passive_joints), self._checks
        response.defaults = list(map(float, astuple(node.defaults)))
        if gripper := arm.gripper:
            response.gripper = gripper.joint
            response.gripper_positions = [gripper.open_position, gripper.closed_position]
        return response

    async def _named_poses(
        self, request: NamedPoses.Request, response: NamedPoses.Response
    ) -> NamedPoses.Response:
        node, poses = self._node, self._node.arm.poses
        response.file = str(poses.file)
        try:
            if request.save:
                node.reader.catch_up()
                q = positions_of(request.joints) or node.scene.fresh(node.arm.joint_names)
                await self._disk.run(lambda: poses.save(request.save, q))
            every = await self._disk.run(lambda: dict(poses))
        except ulna.UlnaError as error:
            response.message = str(error)
            return response
        response.success, response.names = True, list(every)
        response.poses = [joint_state_message(each, each.values()) for each in every.values()]
        return response
