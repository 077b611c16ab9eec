from .design_state import DesignState

class Criterion:
    def __init__(self, state: DesignState) -> None: ...
