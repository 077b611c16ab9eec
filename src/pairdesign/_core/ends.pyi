from .state import State

class EndScanner:
    def __init__(self, state: State) -> None: ...
