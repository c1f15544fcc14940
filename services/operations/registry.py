"""The functions that a command may ask a daemon to run, and their form on the wire."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, get_type_hints

from pydantic import BaseModel, ConfigDict, TypeAdapter, create_model

from ..web.host import Host

Arguments = ParamSpec("Arguments")
Reply = TypeVar("Reply")


@dataclass(frozen=True)
class Operation(Generic[Arguments, Reply]):
    """A function of the host, whose other arguments and result travel as JSON by their annotations."""

    function: Callable[Concatenate[Host, Arguments], Reply]
    writes: bool

    @property
    def name(self) -> str:
        return f"{self.function.__module__.rpartition('.')[2]}.{self.function.__name__}"

    def __call__(self, host: Host, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Reply:
        try:
            return self.function(host, *args, **kwargs)
        finally:
            if self.writes:
                host.wake()

    def encode_call(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> str:
        bound = self._signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return self._call(**bound.arguments).model_dump_json()

    def answer(self, host: Host, call: bytes) -> bytes:
        arguments: Any = dict(self._call.model_validate_json(call))
        run: Callable[..., Reply] = self
        return self._reply.dump_json(run(host, **arguments))

    def decode_reply(self, reply: bytes) -> Reply:
        return self._reply.validate_json(reply)

    @cached_property
    def _signature(self) -> inspect.Signature:
        _, *rest = inspect.signature(self.function).parameters.values()
        return inspect.Signature(rest)

    @cached_property
    def _call(self) -> type[BaseModel]:
        hints = get_type_hints(self.function)
        # An older client leaves out the arguments that were added since, so each of those has a default.
        fields: dict[str, Any] = {
            name: (hints[name], ... if given.default is given.empty else given.default)
            for name, given in self._signature.parameters.items()
        }
        return create_model("Call", __config__=ConfigDict(extra="forbid"), **fields)

    @cached_property
    def _reply(self) -> TypeAdapter[Reply]:
        return TypeAdapter(get_type_hints(self.function)["return"])


def operation(
    *, writes: bool = False
) -> Callable[[Callable[Concatenate[Host, Arguments], Reply]], Operation[Arguments, Reply]]:
    """Mark a function in any module of this package as one that `client.ask` can run."""
    return lambda function: Operation(function, writes)


@cache
def operations() -> dict[str, Operation[..., Any]]:
    package = importlib.import_module(str(__package__))
    modules = (
        importlib.import_module(f"{package.__name__}.{module.name}")
        for module in pkgutil.iter_modules(package.__path__)
    )
    return {
        item.name: item for module in modules for item in vars(module).values() if isinstance(item, Operation)
    }
