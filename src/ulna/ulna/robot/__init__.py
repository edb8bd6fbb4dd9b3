"""The one object that scripts use: a `Robot`, which reaches its arm through a `Connection`.

`connect` gives it one to an arm in this process, and `ulna_ros.connect` one to a bring-up.
"""
