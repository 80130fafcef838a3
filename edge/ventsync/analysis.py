"""Runs recorded files through the pipeline, for the commands and the Python interface."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ventsync.log.tables import summary_document
from ventsync.native.engine import new_pipeline
from ventsync.portable.core.weights import SETTING
from ventsync.portable.errors import SettingError
from ventsync.portable.results import METHODS, Update
from ventsync.portable.settings import ANALYSIS
from ventsync.read.joined import open_joined
from ventsync.read.options import InputOptions

if TYPE_CHECKING:
    from ventsync.portable.pipeline import Pipeline
    from ventsync.portable.settings import Settings
    from ventsync.portable.stream import Item
    from ventsync.read.joined import Joined
    from ventsync.read.source import Source


def updates_of(pipeline: "Pipeline", items: "Iterable[Item]") -> Iterator[Update]:
    for item in items:
        yield pipeline.feed(item)
    yield pipeline.finish()


def watched(
    pipeline: "Pipeline", source: "Source | Joined"
) -> "Iterator[tuple[Item | None, Update]]":
    """Each item with what it made final, and None at the end.

    The source gets a note if breaths seem to have been missed. That is not needed where the
    ventilator marks them itself, and such files are read without numpy.
    """
    unfound = None
    if source.format != "pb840" or not pipeline.settings["breaths.use_marks"]:
        from ventsync.read.cycles import UnfoundBreaths

        unfound = UnfoundBreaths()
    for item in chain(source.items(), [None]):
        update = pipeline.finish() if item is None else pipeline.feed(item)
        if unfound:
            unfound.take(item, update.breaths)
            source.notes.extend(unfound.notes() if item is None else ())
        yield item, update


def gather(updates: Iterable[Update]) -> Update:
    whole = Update()
    for update in updates:
        for name in Update.__slots__:
            getattr(whole, name).extend(getattr(update, name))
    return whole


def changed_settings(settings: "Settings") -> "Settings":
    """For results, which name no folder."""
    changed = {key: value for key, value in settings.items() if value != ANALYSIS[key][0]}
    return changed | {SETTING: Path(changed[SETTING]).name} if SETTING in changed else changed


def settings_for(recorded: "Settings", given: "Settings | None") -> "Settings":
    """A bedside recording brings the settings that it was made with, and `given` overrides them."""
    settings = recorded | (given or {})
    if (
        settings.get(SETTING)
        and SETTING not in (given or {})
        and not Path(settings[SETTING]).exists()
    ):
        raise SettingError(
            f"the recording was made with the weights {settings[SETTING]}, which are not here; "
            f"give a copy with --set {SETTING}=FILE, or take ours with --set {SETTING}=",
            SETTING,
        )
    return settings


class FileRun:
    """One recording, which may span several files. Bad settings and most bad files fail here."""

    def __init__(
        self,
        paths: Sequence[Path],
        settings: "Settings | None",
        options: InputOptions,
        keep_index: bool = False,
        methods: Sequence[str] = METHODS,
        compiled: bool = False,
    ) -> None:
        self._paths = paths
        self.source = open_joined(paths, options)
        self.settings = settings_for(self.source.settings, settings)
        self._pipeline = new_pipeline(
            self.settings, options.engine, keep_index, methods=methods, compiled=compiled
        )
        self.methods = self._pipeline.methods

    def updates(self) -> Iterator[Update]:
        return (update for _, update in watched(self._pipeline, self.source))

    def summary(self) -> dict[str, Any]:
        """The content of summary.json. It names no folder, since those often name patients."""
        return summary_document(
            self._pipeline.summary(),
            self.source.rejected_lines,
            self.source.start_clock,
            inputs=[path.name for path in self._paths],
            input_format=self.source.format,
            notes=self.source.notes,
            changed_settings=changed_settings(self.settings),
        )
