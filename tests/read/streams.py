"""Streams in a form that can be compared, however they were cut into items."""

from ventsync.portable.stream import BREATH_START, Gap, Samples


def flat(items):
    """One entry for each sample, mark, gap and setting. Numbers are compared by their bits."""
    entries = []
    for item in items:
        if isinstance(item, Samples):
            run = [
                (index, 1, ("sample", repr(flow), repr(pressure)))
                for index, (flow, pressure) in enumerate(zip(item.flow_lpm, item.pressure_cmh2o))
            ]
            marks = item.marks or ()
            for index, kind, number in zip(marks[::3], marks[1::3], marks[2::3]):
                run.append((index, 0, ("start", number) if kind == BREATH_START else ("end",)))
            entries += [entry for _, _, entry in sorted(run, key=lambda each: each[:2])]
        elif isinstance(item, Gap):
            entries.append(("gap", item.duration_s, item.reason))
        else:
            entries.append(("setting", item.name, item.value))
    return entries


def sample(flow_lpm, pressure_cmh2o):
    return ("sample", repr(float(flow_lpm)), repr(float(pressure_cmh2o)))


LOST = sample("nan", "nan")


def only(kind, entries):
    return [entry for entry in entries if entry[0] == kind]
