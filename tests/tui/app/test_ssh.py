"""Through a real OpenSSH server and client, on loopback, with throwaway keys."""

import getpass
import os
import shlex
import shutil
import socket
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.helpers.terminal import ENTER, PROGRAM, RIGHT, Terminal, free_port, until
from tests.tui.app.test_terminals import DONE, QUICK

SSHD = shutil.which("sshd", path=os.environ["PATH"] + ":/usr/sbin")
pytestmark = pytest.mark.skipif(
    not SSHD and not os.environ.get("CI"), reason="no OpenSSH server is installed"
)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def ssh(tmp_path):
    """Makes the command line that runs a command on the server."""
    for name in ("host", "user"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", name], check=True)
    port = free_port()
    Path("known").write_text(f"[127.0.0.1]:{port} {Path('host.pub').read_text()}")
    Path("sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nAuthorizedKeysFile {tmp_path}/user.pub\n"
        "PidFile none\nStrictModes no\nPasswordAuthentication no\nKbdInteractiveAuthentication no\n"
        f"UsePAM {'yes' if os.geteuid() == 0 else 'no'}\n"
    )
    if os.geteuid() == 0:
        os.makedirs("/run/sshd", exist_ok=True)  # sshd insists on it when run by root.
    server = subprocess.Popen([SSHD, "-D", "-e", "-f", tmp_path / "sshd_config"])
    until(lambda: server.poll() is not None or listening(port))

    def command(remote, *options):
        settings = ["LANG=C.UTF-8", f"XDG_STATE_HOME={os.environ['XDG_STATE_HOME']}"]
        script = f"cd {shlex.quote(str(tmp_path))} && exec env {shlex.join([*settings, *remote])}"
        client = f"ssh -F none -p {port} -i user -o IdentitiesOnly=yes -o BatchMode=yes"
        client += " -o UserKnownHostsFile=known"
        return [*client.split(), *options, f"{getpass.getuser()}@127.0.0.1", script]

    yield command
    server.terminate()
    server.wait()


def apps_in(folder):
    processes = psutil.process_iter(["cmdline", "cwd"])
    return [
        each
        for each in processes
        if PROGRAM in (each.info["cmdline"] or ()) and each.info["cwd"] == str(folder)
    ]


@pytest.mark.long
def test_tweak_export_resize_cut_and_resume(ssh, tmp_path):
    with Terminal(ssh(QUICK, "-t")) as terminal:
        terminal.wait_for(DONE)
        terminal.send(RIGHT)
        terminal.wait_for(r"r +0\.03 ")
        terminal.wait_for(DONE)
        terminal.send("e" + ENTER + ENTER)
        terminal.wait_for("To reproduce")
        terminal.send(" ")
        terminal.resize(140, 44)
        terminal.wait_for("t, N infinite")
        terminal.send(RIGHT)
        terminal.wait_for(r"r +0\.035 ")
        assert len(apps_in(tmp_path)) == 1
        terminal.process.kill()
        until(lambda: not apps_in(tmp_path))
    assert Path("runs.csv").read_text().count(",0.03,") == 300

    with Terminal(ssh([PROGRAM, "--resume"], "-t")) as terminal:
        terminal.wait_for(r"r +0\.035 ")
        terminal.send("4")
        terminal.wait_for("History · 3 tried")
        terminal.send("q")
        assert terminal.wait_for_exit() == 0


def test_without_a_terminal_it_explains(ssh):
    result = subprocess.run(ssh([PROGRAM]), stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert result.returncode == 2 and "ssh -t" in result.stderr and "tunnel-tui run" in result.stderr
