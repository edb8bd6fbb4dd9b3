"""Real hangs for a node's process, and ways to watch processes end."""

import atexit
import contextlib
import ctypes
import os
import signal
import threading
import time
from pathlib import Path

# What a busy machine may add to a bound, in seconds. It is less than one more grace time.
SLACK = 3


def deadlock(folder):
    """Locks a mutex twice, holding the GIL. No signal handler or thread of Python runs again."""
    libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(128)
    libc.pthread_mutex_lock(mutex)
    announce(folder)
    libc.pthread_mutex_lock(mutex)


def spin(folder):
    """Takes a spin lock twice, which is as `deadlock` but keeps a core busy."""
    libc, lock = ctypes.PyDLL(None), ctypes.create_string_buffer(128)
    libc.pthread_spin_init(lock, 0)
    libc.pthread_spin_lock(lock)
    announce(folder)
    libc.pthread_spin_lock(lock)


def announce(folder):
    Path(folder, f"{os.getpid()}.ready").touch()


def announced(folder):
    """The processes that have hung, or that will hang as soon as they begin to end."""
    return [int(path.stem) for path in Path(folder).glob("*.ready")]


def arrange(where, folder):
    """Makes the node that this process is about to run hang at the place named."""
    if where == "import":
        signal.signal(signal.SIGINT, signal.default_int_handler)
        deadlock(folder)

    import rclpy
    from rclpy.node import Node

    def hang(*_, **__):
        deadlock(folder)

    def freeze():
        announce(folder)
        os.kill(os.getpid(), signal.SIGSTOP)

    def crash():
        raise RuntimeError("a fault in a callback")

    def linger():
        announce(folder)
        threading.Event().wait()

    callbacks = {"callback": hang, "spinning": lambda: spin(folder), "stopped": freeze}
    callbacks |= {"python": linger, "crash": crash}

    def spin_node(node, executor=None, real=rclpy.spin):
        node.create_timer(0.1, callbacks.get(where, lambda: announce(folder)))
        real(node, executor)

    rclpy.spin = spin_node
    if where == "init":
        rclpy.init = hang
    elif where == "create":
        Node.declare_parameter = hang
    elif where in ("destroy", "crash"):
        Node.destroy_node = hang
    elif where == "shutdown":
        rclpy.try_shutdown = hang
    elif where == "exit":
        atexit.register(hang)
    elif where == "thread":
        threading.Thread(target=threading.Event().wait).start()


def _stat(pid):
    """The state of a process, its parent, and so on; nothing if there is no such process."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []


def alive(pids):
    return [pid for pid in pids if _stat(pid)[:1] not in ([], ["Z"])]


def family(pid):
    """A process and all its descendants."""
    pids = [int(path.name) for path in Path("/proc").glob("[0-9]*")]
    children = [other for other in pids if _stat(other)[1:2] == [str(pid)]]
    return [pid, *(member for child in children for member in family(child))]


def comes_true(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def kill(pids):
    for pid in alive(pids):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
