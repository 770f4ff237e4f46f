"""The live figures again, with 10,000 Monte Carlo scenarios."""

from benchmarks import embedded, in_engine, through_kafka


def run() -> None:
    embedded.measure(100_000, "montecarlo")
    through_kafka.run("montecarlo")
    in_engine.run("montecarlo")
