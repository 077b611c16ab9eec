AVAILABLE_PATHS: tuple[str, ...]
PATH: str

def repeat_tile(repeats: int) -> float: ...
