from collections.abc import Callable
from contextvars import ContextVar

TEAM: ContextVar[Callable[[Callable[[int, int], None]], None] | None]
