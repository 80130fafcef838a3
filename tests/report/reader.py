"""Uses a report in the browser, as a person would."""

import csv
import io
import re


class Reader:
    def __init__(self, browser, path, **options):
        context = browser.new_context(**{"viewport": {"width": 1366, "height": 850}, **options})
        context.set_default_timeout(120_000)
        self.complaints = []
        self.path = path
        context.on("console", lambda message: self.complaints.append(message.text))
        context.on("weberror", lambda error: self.complaints.append(str(error.error)))
        context.on("request", self._note_request)
        self.page = context.new_page()
        self.page.on("dialog", lambda dialog: dialog.accept())
        self.load()

    def _note_request(self, request):
        if not request.url.startswith(self.path.as_uri()) and not request.url.startswith(
            ("blob:", "data:")
        ):
            self.complaints.append(f"request for {request.url}")

    def load(self):
        self.page.goto("about:blank")
        self.page.goto(self.path.as_uri())
        self.page.wait_for_selector("body[data-ready]:not(:has([aria-busy=true]))")

    def text(self, selector):
        return " ".join(self.page.inner_text(selector).split())

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def view(self):
        """The seconds at the two ends of the waveforms, in a recording without a clock."""
        ends = re.findall(r"(\d+):(\d\d):(\d\d)", self.text("#view-span"))
        return tuple(int(h) * 3600 + int(m) * 60 + int(s) for h, m, s in ends)

    def spot(self, share, chart="#wave-charts .u-over"):
        """The place on the screen that lies this share of the way across a chart."""
        area = self.page.locator(chart).first
        area.scroll_into_view_if_needed()
        box = area.bounding_box()
        return box["x"] + share * box["width"], box["y"] + box["height"] / 2

    def drag(self, start, end, chart="#wave-charts .u-over"):
        self.page.mouse.move(*self.spot(start, chart))
        self.page.mouse.down()
        self.page.mouse.move(*self.spot(end, chart), steps=3)
        self.page.mouse.up()

    def select(self, start, end):
        self.page.keyboard.down("Shift")
        self.drag(start, end)
        self.page.keyboard.up("Shift")

    def save(self):
        with self.page.expect_download() as download:
            self.page.click("#save")
        self.saved_name = download.value.suggested_filename
        return download.value.path().read_bytes()

    def saved_rows(self):
        return list(csv.DictReader(io.StringIO(self.save().decode())))

    def load_labels(self, content):
        """Returns what the page says about the file."""
        self.page.evaluate("document.getElementById('label-message').hidden = true")
        file = {"name": "mine.csv", "mimeType": "text/csv", "buffer": content}
        self.page.set_input_files("#load-file", file)
        self.page.wait_for_selector("#label-message")
        return self.text("#label-message")
