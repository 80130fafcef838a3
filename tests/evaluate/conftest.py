from tests.evaluate.bench import evaluate, here  # noqa: F401
