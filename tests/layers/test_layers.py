"""Each library's include path reaches what docs/architecture.md allows it, and nothing else.

Usage: test_layers.py FOLDER, which holds a file for each library with its include path.
"""
import re
import sys
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
INCLUDE_PATHS = {file.name: file.read_text().split(";") for file in Path(sys.argv.pop()).iterdir()}
HEADERS = [str(header.relative_to(SOURCE)) for library in INCLUDE_PATHS
           for part in ("internal", "src") for header in (SOURCE / library / part).rglob("*.hpp")]


def allowed_for(library):
    page = (SOURCE / "docs/architecture.md").read_text()
    cell = re.search(rf"(?m)^\| `{library}/` \|.*\|(.*)\|$", page)[1]
    return (f"{library}/", *re.findall(r"`(\w+/internal/[^`]*)`", cell))


class Layers(unittest.TestCase):
    def test_a_library_reaches_only_what_the_table_gives_it(self):
        self.assertTrue(HEADERS)
        for library, folders in INCLUDE_PATHS.items():
            with self.subTest(library):
                reached = [header for header in HEADERS
                           if any(Path(each, header).exists() for each in folders)]
                allowed = allowed_for(library)
                self.assertEqual(reached, [each for each in HEADERS if each.startswith(allowed)])

    def test_no_include_goes_round_the_include_path(self):
        for folder in (*INCLUDE_PATHS, "cli", "bench"):
            for file in (SOURCE / folder).rglob("*.[ch]pp"):
                self.assertNotRegex(file.read_text(), r'#include ["<][^\n]*\.\./', file)


if __name__ == "__main__":
    unittest.main()
