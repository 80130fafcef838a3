"""Draws report.png, the picture of a report on a simulated patient: `make report-image`."""

import sys
from datetime import datetime
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.chromium import chromium
from ventsync.native.engine import new_pipeline
from ventsync.report.contents import Contents
from ventsync.report.page import render
from ventsync.simulate import chunks, demo_scenario

# The picture leaves out the lower trends and the tables, so that the waveforms fit in.
SHORTEN = """() => {
  const lowerTrends = [...document.querySelectorAll("#trend-charts .chart-row")].slice(-4);
  const rest = document.querySelectorAll("#trends > .fine, .labelling details, #waveforms ~ *");
  for (const part of [...lowerTrends, ...rest]) part.remove();
}"""


def simulated_page() -> str:
    contents = Contents("Simulated patient with COPD", datetime(2026, 3, 2, 9, 10))
    pipeline = new_pipeline(keep_index=True, keep_effort=True)
    for chunk in chunks(demo_scenario("copd", seed=0)):
        contents.add_waveform(pipeline.time_s, chunk.rate_hz, chunk.flow_lpm, chunk.pressure_cmh2o)
        for item in chunk.items(settings=True):
            contents.add_update(pipeline.feed(item))
    contents.add_update(pipeline.finish())
    return render(contents)


def main() -> None:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1160, "height": 800})
        page.set_content(simulated_page())
        page.wait_for_selector("body[data-ready] #loops:not(.empty)")
        page.wait_for_selector("#wave-charts[aria-busy=false]")
        page.evaluate(SHORTEN)
        page.screenshot(path=Path(__file__).with_name("report.png"), full_page=True)


if __name__ == "__main__":
    main()
