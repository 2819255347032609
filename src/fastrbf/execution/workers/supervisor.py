"""A small POSIX process that runs one command, and ends all that the command leaves behind.

It acts when the command ends, when its owner asks, and when its owner dies. Being a process of its
own, it needs neither the owner nor the command to be responsive. It runs without site-packages, so
it imports only the standard library.

Standard input is a socket to the owner, who asks for the end by shutting it down. The lines sent
back are `pid N`, then `errno N` if the command cannot be run, and `exit N` once nothing is left.
"""

import contextlib
import ctypes
import os
import select
import signal
import sys
import time

_OWNER_SOCKET = 0
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_POLL_SECONDS = 1.0
# SIGTERM comes first, so that a solver can return its licence and `mpirun` can end remote ranks.
SECONDS_TO_TERMINATE, _SECONDS_TO_DIE = 1.0, 5.0


def main() -> None:
    """Take the owner's pid, the command's descriptors (its input first) and the command."""
    owner, passed, command = int(sys.argv[1]), list(map(int, sys.argv[2].split())), sys.argv[3:]
    wakeup = _outlast_signals()
    tree = _ProcessTree(command, stdin=passed[0])
    _send(f"pid {tree.root}")
    for descriptor in passed:
        os.close(descriptor)
    # A fork of the owner can keep the socket open, so the parent's pid is watched too.
    while tree.reap() and tree.returncode is None and os.getppid() == owner:
        ready = select.select([_OWNER_SOCKET, wakeup], [], [], _POLL_SECONDS)[0]
        if _OWNER_SOCKET in ready:
            break
        if ready:
            os.read(wakeup, 512)
        elif not tree.adopts_orphans:
            tree.members()
    tree.end()
    _send(f"exit {-signal.SIGKILL if tree.returncode is None else tree.returncode}")
    os._exit(0)


def _send(line: str, socket: int = _OWNER_SOCKET) -> None:
    with contextlib.suppress(OSError):  # The owner is dead.
        os.write(socket, f"{line}\n".encode())


def _outlast_signals() -> int:
    """Survive a signal to the whole job. Return a pipe that each signal makes readable."""
    readable, writable = os.pipe()
    os.set_blocking(writable, False)
    signal.set_wakeup_fd(writable, warn_on_full_buffer=False)
    for name in ("CHLD", "TERM", "INT", "HUP", "USR1", "USR2", "XCPU", "QUIT"):
        number = getattr(signal, f"SIG{name}")
        # Unlike a handler, an ignored signal passes to the command, as under `nohup` it should.
        if name == "CHLD" or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, frame: None)
    return readable


def _prctl(option: int, value: int) -> bool:
    call = getattr(ctypes.CDLL(None), "prctl", None) if sys.platform == "linux" else None
    return call is not None and call(option, *map(ctypes.c_ulong, (value, 0, 0, 0))) == 0


class _ProcessTree:
    """A command and its descendants.

    On Linux orphans become this process's children, so none can leave the tree. Elsewhere the tree
    is sampled, and the process groups seen in it are remembered.
    """

    def __init__(self, command: list[str], stdin: int) -> None:
        self.adopts_orphans = _prctl(_PR_SET_CHILD_SUBREAPER, 1)
        self.returncode: int | None = None
        self.root = os.fork()
        if self.root == 0:
            _become(command, stdin)
        self._groups = {self.root}

    def reap(self) -> bool:
        """Collect the children that have ended. Return whether any is left."""
        while True:
            try:
                pid, status = os.waitpid(-1, os.WNOHANG)
            except ChildProcessError:
                return False
            if pid == 0:
                return True
            if pid == self.root:
                self.returncode = os.waitstatus_to_exitcode(status)

    def members(self) -> set[int]:
        """The living processes of the tree."""
        table = _table_from_proc() if self.adopts_orphans else _table_from_ps()
        found: set[int] = set()
        groups, parents, own_group = set(self._groups), {os.getpid()}, os.getpgrp()
        while joining := {
            pid
            for pid, (parent, group) in table.items()
            if pid not in found and (parent in parents or group in groups)
        }:
            found |= joining
            parents |= joining
            groups |= {table[pid][1] for pid in joining} - {own_group}
        # The number of a group that has emptied may be reused, so it is forgotten.
        self._groups = {table[pid][1] for pid in found} - {own_group}
        return found

    def end(self) -> None:
        """Return once nothing is left, or what is left cannot be killed."""
        began, pause = time.monotonic(), 0.002
        asked: set[int] = set()
        while (waited := time.monotonic() - began) < SECONDS_TO_TERMINATE + _SECONDS_TO_DIE:
            has_children = self.reap()
            members = self.members() if has_children or not self.adopts_orphans else set()
            if not members and not has_children:
                return
            patient = waited < SECONDS_TO_TERMINATE
            for pid in members - asked if patient else members:
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.kill(pid, signal.SIGTERM if patient else signal.SIGKILL)
            asked |= members
            time.sleep(pause)
            pause = min(2 * pause, 0.1)


def _become(command: list[str], stdin: int) -> None:
    socket = os.dup(_OWNER_SOCKET)
    try:
        os.setsid()
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        os.dup2(stdin, 0)
        os.close(stdin)
        for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these.
            signal.signal(number, signal.SIG_DFL)
        os.execvp(command[0], command)
    except OSError as error:
        _send(f"errno {error.errno}", socket)
    finally:
        os._exit(127)


def _table_from_proc() -> dict[int, tuple[int, int]]:
    """Each process's parent and group."""
    table = {}
    for pid in filter(str.isdecimal, os.listdir("/proc")):
        with contextlib.suppress(OSError, ValueError), open(f"/proc/{pid}/stat", "rb") as file:
            parent, group = file.read().rpartition(b")")[2].split()[1:3]
            table[int(pid)] = int(parent), int(group)
    return table


def _table_from_ps() -> dict[int, tuple[int, int]]:
    import subprocess

    command = ["/bin/ps", "-A", "-o", "pid=", "-o", "ppid=", "-o", "pgid=", "-o", "stat="]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as ps:
        rows = [line.split() for line in ps.communicate()[0].splitlines()]
    return {
        int(pid): (int(parent), int(group))
        for pid, parent, group, state in rows
        if int(pid) != ps.pid and not state.startswith(b"Z")
    }
