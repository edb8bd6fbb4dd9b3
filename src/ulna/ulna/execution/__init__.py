"""Running an arm: following, ownership, progress and arrival.

These are plain classes on a clock that they are given. An `Executor` carries out goals and a
`Streamer` follows streams of commands. Each reaches the arm through an `ArmLink`, at whose other
end is a `Follower`, or another program's controller.
"""
