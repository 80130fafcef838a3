"""Prints what the portable code makes of a ventilator's bytes. Runs on either interpreter.

usage: replay.py FILE marks|no_marks
"""

import sys

from ventsync.portable.pipeline import Pipeline
from ventsync.portable.ventilators.pb840 import Pb840Driver


def show(update):
    for b in update.breaths:
        print("breath", b.breath, "%.2f %.2f %.2f %.1f" % (b.start_s, b.ti_s, b.te_s, b.tvi_ml))
    for event in update.events:
        print("event", event.breath, event.method, event.type, "%.2f" % event.time_s)
    for alarm in update.alarms:
        print("alarm", alarm.condition, alarm.state, "%.2f" % alarm.time_s)


def main():
    pipeline = Pipeline({"breaths.use_marks": sys.argv[2] == "marks"})
    driver = Pb840Driver()
    with open(sys.argv[1], "rb") as file:
        while data := file.read(256):
            for item in driver.feed(data, 0.0):
                show(pipeline.feed(item))
    show(pipeline.finish())


main()
