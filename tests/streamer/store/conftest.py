from tests.support.broker import broker  # noqa: F401
from tests.support.store import searched, stream  # noqa: F401
