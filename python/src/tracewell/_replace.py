"""Replacing a file atomically, by renaming a complete draft.

A killed process leaves its draft behind, so a draft's name says who writes it, and a later save removes those whose
writer has gone. The names and the rules are those of src/io/drafts.ts, so each side tidies up after the other.
"""

import errno
import hashlib
import os
import re
import secrets
import socket
import stat
import time
from contextlib import suppress
from pathlib import Path

# The writer's host, process id and start time, and a random part.
DRAFT = re.compile(r"\.tracewell-([0-9a-f]{12})-([1-9]\d{0,9})-(\d+)-[0-9a-f]{16}\.tmp")
DAY = 86_400
FILES_PER_SAVE = 1000
WINDOWS = os.name == "nt"
PAUSES = (0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64)

_saves_until_search: dict[Path, int] = {}


def _host() -> str:
    """Equal for processes that see each other's ids."""
    boot = namespace = ""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
    with suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return hashlib.sha256("\n".join([socket.gethostname(), boot, namespace]).encode()).hexdigest()[:12]


def _status(pid: int) -> tuple[bool, str]:
    """Whether a process is a zombie, and its start time, which is "0" where Linux does not tell it."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text(errors="replace").rpartition(") ")[2].split()
    except OSError:
        return False, "0"
    return fields[0] == "Z", fields[19]


def _has_ended(pid: int, start: str) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        pass
    zombie, actual = _status(pid)
    return zombie or ("0" not in (start, actual) and start != actual)


def _remove_abandoned_drafts(folder: Path) -> None:
    # A large folder is searched only now and then, so that many saves take linear time.
    if _saves_until_search.get(folder):
        _saves_until_search[folder] -= 1
        return
    names = os.listdir(folder)
    if len(names) >= FILES_PER_SAVE:
        _saves_until_search[folder] = len(names) // FILES_PER_SAVE
    for match in filter(None, map(DRAFT.fullmatch, names)):
        name, host, pid, start = match.group(0, 1, 2, 3)
        with suppress(OSError, OverflowError):
            status = (folder / name).lstat()
            # On Windows, os.kill would interrupt the process that it asks about.
            can_ask = host == _host() and not WINDOWS
            abandoned = _has_ended(int(pid), start) if can_ask else time.time() - status.st_mtime > DAY
            if abandoned and stat.S_ISREG(status.st_mode):
                (folder / name).unlink()


def _rename(draft: Path, target: Path) -> None:
    """Windows refuses while a virus scanner, an indexer or a reader has either file open, mostly for a moment."""
    for pause in PAUSES if WINDOWS else ():
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(pause)
    os.replace(draft, target)


def replace_file(target: Path, data: bytes) -> None:
    mode = target.stat().st_mode & 0o777 if target.exists() else None
    # A rename asks only the folder for leave, and the superuser passes every check of access.
    if mode is not None and not (mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(errno.EACCES, "The file is read-only")
    with suppress(OSError):
        _remove_abandoned_drafts(target.parent)
    pid = os.getpid()
    draft = target.with_name(f".tracewell-{_host()}-{pid}-{_status(pid)[1]}-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if mode is not None:
                draft.chmod(mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _rename(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
