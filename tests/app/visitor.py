"""A user of the page, in a browser."""

import zipfile
from pathlib import Path


class Visitor:
    def __init__(self, page):
        self.page = page

    def settled(self):
        self.page.locator("#status progress").wait_for(state="hidden", timeout=120_000)

    def drop(self, role, *files):
        self.page.set_input_files(f"#{role}", list(files))
        self.settled()

    def drag(self, selector, *paths):
        """Drag files or folders from the disk onto an element, as the system would."""
        (target := self.page.locator(selector)).scroll_into_view_if_needed()
        box, session = target.bounding_box(), self.page.context.new_cdp_session(self.page)
        data = {"items": [], "files": [str(Path(one).resolve()) for one in paths]}
        event = {"x": box["x"] + 5, "y": box["y"] + 5, "data": data | {"dragOperationsMask": 1}}
        with self.page.expect_response(lambda response: response.request.method == "POST"):
            for kind in ("dragEnter", "dragOver", "drop"):
                session.send("Input.dispatchDragEvent", event | {"type": kind})
        self.settled()

    def click(self, selector):
        self.page.locator(selector).first.click()
        self.settled()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.settled()

    def field(self, label, standard=None):
        group = standard and self.page.get_by_role("group", name=standard, exact=True)
        return (group or self.page).get_by_label(label, exact=True)

    def fill(self, entries, standard=None):
        for label, text in entries.items():
            self.field(label, standard).fill(text)
        self.page.keyboard.press("Enter")
        self.settled()

    def type(self, text):
        """Type at the cursor, as fast as a person might, with Tab and Enter as keys."""
        for key in text:
            if key in "\t\n":
                self.page.keyboard.press("Tab" if key == "\t" else "Enter")
            else:
                self.page.keyboard.type(key, delay=5)
        self.settled()

    def choose(self, label, value, standard=None):
        self.field(label, standard).select_option(value)
        self.settled()

    def unfold(self, selector):
        self.page.locator(f"{selector} > summary").first.click()
        self.page.locator("[open] .fold:not(:has(*))").wait_for(state="detached")
        self.settled()

    def text(self, selector="main"):
        return " ".join(" ".join(self.page.locator(selector).all_inner_texts()).split())

    def has(self, selector):
        return self.page.locator(selector).count() > 0

    def verdict(self, of):
        return self.page.locator(f"#verdict-{of}").get_attribute("data-verdict")

    def files(self):
        return self.page.locator("[data-file]").evaluate_all("all => all.map(e => e.dataset.file)")

    def offered(self):
        return set(self.page.locator("a[download]").evaluate_all("all => all.map(a => a.download)"))

    def echo(self, standard):
        return (
            self.page.get_by_role("group", name=standard, exact=True).locator(".echo").inner_text()
        )

    def sees(self, selector):
        return self.page.locator(selector).evaluate(
            "one => (box => box.bottom > 0 && box.top < innerHeight)(one.getBoundingClientRect())"
        )

    def download(self, name):
        with self.page.expect_download(timeout=120_000) as started:
            self.page.locator(f'a[download="{name}"]').click()
        started.value.save_as(Path("downloads") / name)
        self.settled()
        return Path("downloads") / name

    def unpacked_job(self):
        with zipfile.ZipFile(self.download("job.zip")) as archive:
            archive.extractall("unpacked")
        return Path("unpacked")
