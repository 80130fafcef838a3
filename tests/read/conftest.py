from tests.read.fixtures import blocks, read, refusal  # noqa: F401
