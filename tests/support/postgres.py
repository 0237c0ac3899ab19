"""A PostgreSQL cluster of the tests' own, made from the installed programs."""

import os
import shutil
import subprocess
import tempfile
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import psycopg

from tests.support.processes import free_port, is_listening, wait_for


def find_programs():
    """The folder with `initdb` and `pg_ctl`. Debian keeps them off the path."""
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].resolve().parent if found else None


class Cluster:
    def __init__(self, programs, settings="-c fsync=off"):
        self._programs, self._settings = programs, settings
        self.port = free_port()
        # PostgreSQL will not run as root, and no other user may enter pytest's own folders.
        self._user = "nobody" if os.geteuid() == 0 else None
        self.folder = Path(tempfile.mkdtemp(prefix="pdr-postgres-"))
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run("initdb", "--username=pdr", "--auth=trust", "--encoding=UTF8", "--no-sync")

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder} {self._settings}"
        self._run("pg_ctl", "start", "--wait", "--timeout=180", "--log=log", "-o", options)

    def stop(self):
        """As in a crash: connections are cut and nothing is flushed."""
        self._run("pg_ctl", "stop", "--wait", "--timeout=180", "--mode=immediate")

    def postmaster(self):
        return psutil.Process(int((self.folder / "data" / "postmaster.pid").read_text().split()[0]))

    @contextmanager
    def frozen(self):
        """Connections stay open, and nothing answers."""
        postmaster = self.postmaster()
        with ExitStack() as thaw:
            postmaster.suspend()
            thaw.callback(postmaster.resume)
            for process in postmaster.children():
                process.suspend()
                thaw.callback(process.resume)
            yield

    @contextmanager
    def pooler(self, program, database):
        """PgBouncer in transaction mode, changing connections as often as it can. Gives a URL."""
        port = free_port()
        settings = self.folder / f"pgbouncer-{port}.ini"
        settings.write_text(
            f"[databases]\npooled = host=127.0.0.1 port={self.port} dbname={database} user=pdr\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_round_robin = 1\n"
        )
        with subprocess.Popen([program, "--quiet", settings], user=self._user) as process:
            try:
                wait_for(lambda: is_listening(port), "PgBouncer")
                yield f"postgresql://pdr@127.0.0.1:{port}/pooled"
            finally:
                process.kill()

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def new_database(self, encoding="UTF8"):
        server, name = f"postgresql://pdr@127.0.0.1:{self.port}", f"test_{uuid.uuid4().hex}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return f"{server}/{name}"

    def drop_database(self, url):
        """Before a checkpoint has written it, after which its files are slow to remove."""
        server, _, name = url.rpartition("/")
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self._programs / program, "--pgdata=data", *arguments],
            cwd=self.folder,
            user=self._user,
            env=os.environ | {"LC_ALL": "C"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
