"""Running the command in a child process that meets a mishap at its nth change to disk or database."""

import errno
import itertools
import multiprocessing
import os
import signal
import sys

_WRITING = os.O_WRONLY | os.O_RDWR

# Children are forked from a process that has paid for the slow imports. Polars' threads would not survive it.
_CHILDREN = multiprocessing.get_context("forkserver")
_CHILDREN.set_forkserver_preload(["pipeline.validate.validator", "pipeline.flows.run", "alembic.command"])


def start(arguments, folder, mishap=None, at=None):
    """The child notes each change in `steps`, and its messages in `messages`, both in `folder`."""
    child = _CHILDREN.Process(target=_run, args=([str(word) for word in arguments], folder, mishap, at))
    child.start()
    return child


def finish(child):
    child.join(120)
    if child.exitcode is None:
        child.kill()
        raise TimeoutError("The command hangs.")
    return child.exitcode


def _run(arguments, folder, mishap, at):
    import sqlalchemy as sa

    from pipeline.cli.app import main
    from pipeline.warehouse.session import Session

    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    steps = os.open("steps", os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND)
    messages = os.open("messages", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    os.dup2(messages, 1)
    os.dup2(messages, 2)
    counter = itertools.count()

    def step(what, needs_space):
        number = next(counter)
        os.write(steps, f"{what}\n".encode())
        if mishap == "full disk" and number >= at and needs_space:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        if mishap in ("SIGKILL", "SIGINT") and number == at:
            os.kill(os.getpid(), signal.Signals[mishap])

    def audit(event, details):
        writes = event == "open" and details[2] & _WRITING and not isinstance(details[0], int)
        if (writes or event in ("os.rename", "os.remove")) and "__pycache__" not in str(details[0]):
            step(f"{event} {details[1] if event == 'os.rename' else details[0]}", needs_space=writes)

    def watch(method, describe):
        def watched(session, subject, *more):
            if (what := describe(subject)).startswith(("INSERT", "DELETE", "CREATE")):
                step(" ".join(what.split()[:3]), needs_space=True)
            return method(session, subject, *more)

        setattr(Session, method.__name__, watched)

    watch(Session.run, str.lstrip)
    for method in (Session.insert, Session.insert_frame):
        watch(method, "INSERT INTO {}".format)

    @sa.event.listens_for(sa.Engine, "before_cursor_execute")
    def migration(connection, cursor, sql, *_):
        if sql.lstrip().startswith(("INSERT", "DELETE", "CREATE")):
            step(" ".join(sql.split()[:3]), needs_space=True)

    sys.addaudithook(audit)
    main(arguments)
