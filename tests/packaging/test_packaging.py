"""Each way of embedding Vouch, from a folder outside the checkout. Usage: test_packaging.py BUILD

BUILD is a finished static build. Each test builds the tutorial's client and server, and runs them.
"""
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(sys.argv.pop(1)).resolve()
GREETER = SOURCE / "examples/greeter"
QUICK = ["-G", "Ninja", "-DCMAKE_CXX_COMPILER_LAUNCHER=ccache", "-DCMAKE_BUILD_TYPE=None",
         "-DCMAKE_UNITY_BUILD_BATCH_SIZE=0"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (SOURCE / page).read_text(), re.S)


class Packaging(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.project = shutil.copytree(GREETER, self.folder / "greeter")

    def run_ok(self, *command, **options):
        done = subprocess.run([str(word) for word in command], text=True, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, **{"cwd": self.project, **options})
        self.assertEqual(done.returncode, 0, done.stdout[-4000:])
        return done.stdout

    def build(self, *options, source=".", into="build"):
        self.run_ok("cmake", "-S", source, "-B", into, *QUICK, *options)
        self.run_ok("cmake", "--build", into, "-j", os.cpu_count())

    def check_greeting(self, keytool=BUILD / "bin/vouch-keytool"):
        self.run_ok(keytool, "init-ca", "ca")
        for name in ("Alice", "Bob"):
            self.run_ok(keytool, "issue", name, "--ca", "ca", "--out", f"keys/{name.lower()}")
        with subprocess.Popen([self.project / "build/server"], cwd=self.project) as server:
            try:
                for _ in range(3000):
                    if (self.project / "greeter.sock").exists() or server.poll() is not None:
                        break
                    time.sleep(0.01)
                self.assertEqual(self.run_ok("build/client"), "Hello, Alice\n")
            finally:
                server.kill()

    def test_the_tutorial_as_printed_after_an_install(self):
        install, *steps = blocks("docs/guides/tutorial.md", "sh")
        home = {**os.environ, "HOME": str(self.folder)}
        for name in ("run", "build"):  # a stand-in for the checkout, which is already built
            (self.folder / name).symlink_to({"run": "/bin/true", "build": BUILD}[name])
        script = f"{install}\ncd greeter\n{''.join(steps)}"
        printed = self.run_ok("bash", "-euc", "trap 'kill $(jobs -p) 2>&- || true' EXIT\n" + script,
                              cwd=self.folder, env=home, timeout=900)
        for expected in blocks("docs/guides/tutorial.md", "text"):
            self.assertIn(expected, printed)

    def test_pkg_config(self):
        self.run_ok("cmake", "--install", BUILD, "--prefix", self.folder / "prefix")
        found = next(self.folder.glob("prefix/**/pkgconfig"))
        flags = self.run_ok("pkg-config", "--cflags", "--libs", "vouch",
                            env={**os.environ, "PKG_CONFIG_PATH": str(found)})
        (self.project / "build").mkdir()
        for side in ("server", "client"):
            self.run_ok("g++", "-std=c++20", f"{side}.cpp", "-o", f"build/{side}",
                        *shlex.split(flags))
        self.check_greeting()

    def test_the_deb(self):
        self.run_ok("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.folder / "deb")
        package = next(self.folder.glob("deb/*.deb"))
        self.run_ok("apt-get", "--simulate", "install", package)
        self.run_ok("dpkg-deb", "--extract", package, self.folder / "root")
        programs = self.folder / "root/usr/bin"
        self.assertEqual(sorted(os.listdir(programs)), ["vouch", "vouch-demo", "vouch-keytool"])
        for program in programs.iterdir():
            self.assertRegex(self.run_ok(program, "--version"), r"\b\d+\.\d+\.\d+\n")
        self.run_ok(programs / "vouch-demo")
        self.build(f"-DCMAKE_PREFIX_PATH={self.folder}/root/usr")
        self.check_greeting(programs / "vouch-keytool")

    def fetch_content(self, *options):
        repository = self.folder / "vouch.git"
        files = self.run_ok("git", "ls-files", "-z", cwd=SOURCE).rstrip("\0").split("\0")
        for name in files:
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(SOURCE / name, repository / name)
        for command in (["init", "-b", "main"], ["add", "-f", "."], ["commit", "-m", "Snapshot"]):
            self.run_ok("git", "-c", "user.name=test", "-c", "user.email=test@localhost", *command,
                        cwd=repository)
        recipes = blocks("docs/guides/embedding.md", "cmake")
        recipe = next(block for block in recipes if "Fetch" in block)
        lists = self.project / "CMakeLists.txt"
        lists.write_text(lists.read_text().replace(
            "find_package(vouch 1 REQUIRED)", recipe.replace("VOUCH_URL", repository.as_uri())))
        self.build("-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", "-DVOUCH_WERROR=ON", *options)

    def test_fetch_content_with_clang_static_and_the_optional_parts_left_out(self):
        self.fetch_content("-DCMAKE_CXX_COMPILER=clang++", "-DVOUCH_WITH_REDIS=OFF",
                           "-DVOUCH_WITH_PKCS11=OFF")
        self.check_greeting()
        self.assertNotRegex(self.run_ok("ldd", "build/server"), "hiredis|p11-kit")

        commands = self.run_ok("ninja", "-C", "build", "-t", "commands").splitlines()
        self.assertFalse([c for c in commands if re.search(r"vouch-src/(tests|cli|bench)/", c)])
        own = next(c for c in commands if c.endswith("greeter/client.cpp"))
        self.assertNotRegex(own, r" -(W|O|f|g)")
        self.assertIn("CMAKE_BUILD_TYPE:STRING=None",
                      (self.project / "build/CMakeCache.txt").read_text())

    def shared_install(self, compiler):
        self.build(f"-DCMAKE_CXX_COMPILER={compiler}", "-DBUILD_SHARED_LIBS=ON",
                   "-DVOUCH_BUILD_TESTS=OFF", f"-DVOUCH_BUILD_TOOLS={compiler == 'clang++'}",
                   "-DVOUCH_WERROR=ON", source=SOURCE, into="vouch")
        self.run_ok("cmake", "--install", "vouch", "--prefix", self.folder / "prefix")
        shutil.rmtree(self.project / "vouch")
        self.build(f"-DCMAKE_CXX_COMPILER={compiler}", f"-DCMAKE_PREFIX_PATH={self.folder}/prefix")
        self.assertIn("libvouch_core.so", self.run_ok("ldd", "build/client"))

    def test_shared_libraries_with_gcc(self):
        self.shared_install("g++")
        self.check_greeting()

    def test_shared_libraries_and_programs_with_clang(self):
        self.shared_install("clang++")
        self.check_greeting(self.folder / "prefix/bin/vouch-keytool")


if __name__ == "__main__":
    unittest.main(verbosity=2)
