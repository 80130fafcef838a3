"""How likely an event must be, given what this patient has shown lately."""

MEMORY_BREATHS = 30


class Threshold:
    """A doubtful event is usually real among sure ones, and usually noise in a calm patient."""

    def __init__(self, lowest: float, sure: float) -> None:
        self.lowest, self._sure = lowest, max(sure, lowest)
        self._lenient_until = 0

    def at(self, breath: int) -> float:
        return self.lowest if breath <= self._lenient_until else self._sure

    def note(self, breath: int, probability: float) -> None:
        """Told of each event that is reported."""
        if probability >= self._sure:
            self._lenient_until = breath + MEMORY_BREATHS
