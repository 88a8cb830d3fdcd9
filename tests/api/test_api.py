"""What the compiler makes of the public headers. Usage: test_api.py COMPILER"""
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
COMPILER = sys.argv.pop(1)
INCLUDES = [SOURCE / "include", *sorted(SOURCE.glob("*/include"))]
FLAGS = ["-std=c++20", "-Wall", "-Wextra", "-Werror", *(f"-I{folder}" for folder in INCLUDES)]
PUBLIC = [header for folder in INCLUDES for header in sorted(folder.rglob("*.hpp"))
          if "detail" not in header.relative_to(folder).parts]


def compile_text(text, *flags):
    return subprocess.run([COMPILER, *FLAGS, *flags, "-x", "c++", "-"], input=text, text=True,
                          capture_output=True)


class Headers(unittest.TestCase):
    def test_each_compiles_alone(self):
        self.assertGreater(len(PUBLIC), 15)
        for header in PUBLIC:
            with self.subTest(header.name):
                done = compile_text(f'#include "{header}"\n', "-fsyntax-only")
                self.assertEqual(done.returncode, 0, done.stderr)

    def test_they_bring_in_no_heavy_library(self):
        used = compile_text("#include <vouch/vouch.hpp>\n", "-M").stdout
        self.assertIn("boost/asio", used)
        self.assertNotRegex(
            used, r"openssl|beast|expat|tinyxml2|nlohmann|hiredis|p11-kit|/src/\w+\.hpp")


class Mistakes(unittest.TestCase):
    def test_each_fails_with_a_first_error_that_says_what_to_do(self):
        text = (SOURCE / "tests/api/mistakes.cpp").read_text()
        with tempfile.TemporaryDirectory() as folder:
            header = Path(folder, "all.hpp")
            header.write_text("#include <vouch/vouch.hpp>\n")
            subprocess.run([COMPILER, *FLAGS, "-x", "c++-header", header, "-o", f"{header}.gch"],
                           check=True)

            def check(code):
                return compile_text(code, "-fsyntax-only", "-include", str(header))

            fragile = not check("static_assert(vouch::detail::compiler_destroys_twice);").returncode
            mistakes = list(re.finditer(r"// (MISTAKE|FRAGILE) (.*)\n *// SAYS (.*)", text))
            self.assertEqual(len(mistakes), 24)
            for mistake in mistakes:
                kind, code, words = mistake.groups()
                with self.subTest(code):
                    done = check(text.replace(mistake.group(), code))
                    errors = [line for line in done.stderr.splitlines() if "error:" in line]
                    if kind == "FRAGILE" and not fragile:
                        self.assertEqual(errors, [])
                    else:
                        self.assertIn(words, errors[0] if errors else "it compiled")


class Warnings(unittest.TestCase):
    def test_an_undescribed_part_is_a_warning_wherever_the_headers_are_and_never_an_error(self):
        text = (SOURCE / "tests/api/undescribed.cpp").read_text()
        partial = set(re.findall(r"struct (Partial\w+)", text))
        self.assertEqual(len(partial), 6)
        for as_installed in ([], [f"-isystem{folder}" for folder in INCLUDES]):
            done = compile_text(text, "-fsyntax-only", "-Wpedantic", *as_installed)
            self.assertEqual(done.returncode, 0, done.stderr)
            warnings = [line for line in done.stderr.splitlines() if "warning:" in line]
            pattern = r"described(?:<|\(\) \[with T = )(\w+).*vouch::partly_described"
            named = [re.search(pattern, line) for line in warnings]
            self.assertCountEqual([found and found[1] for found in named], partial, warnings)


if __name__ == "__main__":
    unittest.main()
