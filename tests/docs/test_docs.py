"""The manual's code is the code that CI compiles, and its links lead somewhere."""
import re
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
PAGES = sorted([*SOURCE.glob("*.md"), *SOURCE.glob("docs/**/*.md")])


def squeezed(text):
    return " ".join(text.split())


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


class Docs(unittest.TestCase):
    def test_each_cpp_block_is_part_of_a_file_that_is_compiled(self):
        compiled = [squeezed(file.read_text()) for folder in ("examples", "tests/docs", "cli/demo")
                    for file in (SOURCE / folder).rglob("*.[ch]pp")]
        found = [(page, block) for page in PAGES
                 for block in re.findall(r"```cpp\n(.*?)```", page.read_text(), re.S)]
        self.assertTrue(found)
        for page, block in found:
            with self.subTest(page=page.name, block=block[:60]):
                self.assertTrue(any(squeezed(block) in file for file in compiled))

    def test_the_tutorial_shows_its_whole_project(self):
        tutorial = (SOURCE / "docs/guides/tutorial.md").read_text()
        for file in (SOURCE / "examples/greeter").iterdir():
            self.assertIn(file.read_text(), tutorial, file.name)

    def test_each_link_leads_somewhere(self):
        for page in PAGES:
            prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.S)
            for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
                with self.subTest(page=page.name, link=path + "#" + anchor):
                    target = page.parent / path if path else page
                    self.assertTrue(target.exists())
                    if anchor:
                        self.assertIn(anchor, anchors(target))

    def test_the_readme_lists_every_page(self):
        readme = (SOURCE / "README.md").read_text()
        for page in SOURCE.glob("docs/*.md"):
            self.assertTrue(f"(docs/{page.name})" in readme, page.name)

    def test_links_lead_from_the_readme_to_every_guide_and_reference_page(self):
        reached, waiting = set(), [SOURCE / "README.md"]
        while waiting:
            page = waiting.pop()
            reached.add(page)
            links = re.findall(r"\]\((?!https?:)([^)#]*\.md)", page.read_text())
            waiting += {(page.parent / link).resolve() for link in links} - reached
        self.assertEqual(set(PAGES) - reached, set())

    def test_each_page_that_the_sources_name_exists(self):
        for folder in SOURCE.iterdir():
            if not (folder / "CMakeLists.txt").exists():
                continue
            for kind in ("*.[ch]pp", "*.py", "CMakeLists.txt"):
                for file in folder.rglob(kind):
                    for page in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text()):
                        self.assertTrue((SOURCE / page).exists(), f"{file} names {page}")

    def test_the_table_of_error_codes_agrees_with_the_header(self):
        header = (SOURCE / "core/include/vouch/core/error.hpp").read_text()
        body = re.search(r"enum class Code\b.*?{(.*?)};", re.sub("//.*", "", header), re.S)[1]
        declared = [squeezed(entry) for entry in body.split(",") if entry.strip()]
        page = (SOURCE / "docs/reference/errors.md").read_text()
        rows = re.findall(r"(?m)^\| (\d+) \| `(\w+)` \|", page)
        self.assertTrue(declared)
        self.assertCountEqual([f"{name} = {number}" for number, name in rows], declared)


if __name__ == "__main__":
    unittest.main()
