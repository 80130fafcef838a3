"""Finds patient-ventilator asynchrony breath by breath. Portable.

The names in `__all__` are the whole public interface; docs/python.md describes them. Each is
imported when first used, so that the bedside loop and MicroPython never load what they lack.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ventsync.api import Analysis, Analyzer, analyze_arrays, analyze_file
    from ventsync.config.presets import load_settings
    from ventsync.portable.errors import InputError, SettingError, VentsyncError
    from ventsync.portable.results import AlarmChange, Breath, Event, IndexPoint, Update

    __version__: str

__all__ = [
    "AlarmChange",
    "Analysis",
    "Analyzer",
    "Breath",
    "Event",
    "IndexPoint",
    "InputError",
    "SettingError",
    "Update",
    "VentsyncError",
    "analyze_arrays",
    "analyze_file",
    "load_settings",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        if name == "__version__":
            from ventsync.portable.version import VERSION

            return VERSION
        if name in __all__:
            for home in ("portable.errors", "portable.results", "config.presets", "api"):
                module = __import__("ventsync." + home, None, None, (name,))
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError("module 'ventsync' has no attribute '%s'" % name)

    def __dir__():
        return __all__ + ["__version__"]
