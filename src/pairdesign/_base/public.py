"""What the public classes share: one internal value each, and pickling."""

import dataclasses
import inspect
from typing import Any, ClassVar, Generic, Self, TypeVar, get_args

from .frozen import Frozen

_Value = TypeVar("_Value")


class Public(Frozen, Generic[_Value]):
    """Holds one internal value, and shows those of its fields that the class annotates."""

    _value: _Value
    _value_type: ClassVar[Any]
    _shown: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if Public in cls.__bases__:
            cls._value_type = get_args(vars(cls)["__orig_bases__"][0])[0]
            cls._shown = tuple(inspect.get_annotations(cls))

    def _hold(self, value: _Value) -> Self:
        self._set(_value=value, **{name: getattr(value, name) for name in self._shown})
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Store the fields by name, so that a later release can add some with defaults.

        A field that takes no part in comparisons is a cache, and is left out.
        """
        fields = dataclasses.fields(self._value_type)
        return {field.name: getattr(self._value, field.name) for field in fields if field.compare}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._hold(self._value_type(**state))


_Public = TypeVar("_Public", bound=Public[Any])


def internal(public: Public[_Value]) -> _Value:
    """Give the value behind a public object. This is the one way in, for every folder."""
    return public._value


def publish(kind: type[_Public], value: object) -> _Public:
    """Make a public object from a value that is already checked."""
    return object.__new__(kind)._hold(value)


def changed(public: _Public, **fields: Any) -> _Public:
    """Copy a public object, with other values in some internal fields."""
    return publish(type(public), dataclasses.replace(public._value, **fields))
