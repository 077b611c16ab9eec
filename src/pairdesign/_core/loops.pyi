AVAILABLE_PATHS: tuple[str, ...]
PATH: str
