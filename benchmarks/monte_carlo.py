"""The live figures again, with 10,000 Monte Carlo scenarios."""

from benchmarks import embedded, in_engine, through_kafka


def run() -> None:
    embedded.run("montecarlo")
    through_kafka.run("montecarlo")
    in_engine.run("montecarlo")
