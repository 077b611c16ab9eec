from collections.abc import Callable

class Meter:
    poll: Callable[[], object] | None
    @property
    def work(self) -> float: ...
    def __init__(self, poll: Callable[[], object] | None = None) -> None: ...
