"""Vouch over WebSocket and gRPC, each through the same nginx."""
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from measure import KEEP_HEAP, Figures, Runner, figures_of, medians
from stalls import stalls

BUILD = Path(__file__).resolve().parent.parent / "build"
ECHO = BUILD / "bin/vouch-echo"
GRPC = BUILD / "peers/grpc_echo_client"
AUTHENC = "binary/authenc/session-key/"
# Programs and their SECURITY. Each server speaks to nginx without TLS.
SERVERS = {"vouch": (ECHO, AUTHENC + "ws"), "grpc": (BUILD / "peers/grpc_echo_server", "plain")}
CLIENTS = {
    ("vouch", False): (ECHO, AUTHENC + "ws"),
    ("vouch", True): (ECHO, AUTHENC + "wss"),
    ("grpc", False): (GRPC, "plain"),
    ("grpc", True): (GRPC, "mtls"),
}
# Bytes, calls in flight, and the least ratio to gRPC.
WORK = {"64 B, 64 in flight": (64, 64, 5), "64 KiB, 8 in flight": (65536, 8, 1)}

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid;
events {{}}
http {{
  access_log off;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
  uwsgi_temp_path .; scgi_temp_path .;
  ssl_protocols TLSv1.3; ssl_certificate server.pem; ssl_certificate_key server.key;
  keepalive_requests 1000000000; client_body_buffer_size 128k;
  upstream grpc {{ server 127.0.0.1:{grpc}; keepalive 128; keepalive_requests 1000000000; }}
  server {{
    listen 127.0.0.1:{ports[0]}; listen 127.0.0.1:{ports[1]} ssl;
    location / {{
      proxy_pass http://127.0.0.1:{vouch}; proxy_http_version 1.1;
      proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;
      proxy_buffer_size 64k; proxy_buffers 4 64k;
    }}
  }}
  server {{
    listen 127.0.0.1:{ports[2]} http2; listen 127.0.0.1:{ports[3]} ssl http2;
    location / {{ grpc_pass grpc://grpc; grpc_buffer_size 64k; }}
  }}
}}
"""


@contextmanager
def running(*command: object) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE,
                          env=os.environ | KEEP_HEAP) as process:
        try:
            yield process
        finally:
            process.kill()


def free_ports(count: int) -> list[int]:
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def await_port(port: int, process: "subprocess.Popen[bytes]") -> None:
    while process.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.02)
    raise RuntimeError("nginx did not start")


def gateways(runner: Runner) -> None:
    runs: dict[tuple[str, bool, str], list[Figures]] = {}
    with ExitStack() as stack:
        backends, pids = {}, {}
        for name, (program, security) in SERVERS.items():
            server = stack.enter_context(
                running("taskset", "-c", 0, program, "server", security, runner.certs))
            assert server.stdout is not None
            backends[name], pids[name] = int(server.stdout.readline()), server.pid
        ports = free_ports(len(CLIENTS))
        (runner.certs / "nginx.conf").write_text(CONFIGURATION.format(ports=ports, **backends))
        await_port(ports[-1], stack.enter_context(running(
            shutil.which("nginx") or "/usr/sbin/nginx", "-p", runner.certs, "-c", "nginx.conf",
            "-e", "stderr")))
        for _ in range(runner.repeats):
            for work, (size, in_flight, _least) in WORK.items():
                for ((name, tls), (program, security)), port in zip(CLIENTS.items(), ports):
                    runs.setdefault((name, tls, work), []).append(figures_of([
                        "taskset", "-c", 1, program, "client", security, runner.certs,
                        port, pids[name], size, in_flight, runner.seconds]))

    print("\n### Through one nginx: Vouch at AuthEnc over WebSocket, and gRPC, in calls/s\n")
    print("| Work | To nginx | Vouch | gRPC | Ratio | Target |\n" + "| --- " * 6 + "|")
    for work, (_size, _in_flight, least) in WORK.items():
        for tls in (False, True):
            ours, theirs = (medians(runs[name, tls, work])["calls_per_s"] for name in SERVERS)
            missed = ", **missed**" if ours < least * theirs else ""
            print(f"| {work} | {'TLS' if tls else 'no TLS'} | {ours:,.0f} | {theirs:,.0f} | "
                  f"{ours / theirs:.2f} | ≥ {least}{missed} |", flush=True)
    stalls(runner)
