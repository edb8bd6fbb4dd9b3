"""Finds where a simulated arm starts, in a process of its own.

That takes coal and the arm's meshes, which the bridge would otherwise hold for as long as it runs.
"""

import json
import pickle
import subprocess
import sys

import ulna
from ulna.motion.start import starting_positions, starts_at_home

PATIENCE = 60.0  # seconds


def simulated_start(arm: ulna.Arm) -> dict[str, float]:
    """The arm's `starting_positions`.

    Raises:
        UlnaError: The search failed, or took too long.
    """
    if starts_at_home(arm):
        return dict(arm.model.home)
    # An arm is pickled as its kinematics alone.
    states = {name: dict(state) for name, state in arm.named_states.items()}
    question = pickle.dumps((arm, arm.collision_settings, states))
    command = [sys.executable, "-m", __name__]
    try:
        search = subprocess.run(command, input=question, capture_output=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        raise ulna.UlnaError(f"no clear start was found within {PATIENCE:g} s") from None
    if search.returncode:
        last_words = search.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        reason = last_words or f"status {search.returncode}"
        raise ulna.UlnaError(f"the search for a clear start failed: {reason}")
    return dict(json.loads(search.stdout.splitlines()[-1]))  # coal may print before it


def _answer() -> None:
    arm, settings, states = pickle.load(sys.stdin.buffer)
    arm.collision_settings, arm.named_states = settings, states
    print(json.dumps(starting_positions(arm)))


if __name__ == "__main__":
    _answer()
