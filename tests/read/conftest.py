from tests.read.fixtures import read, refusal  # noqa: F401
