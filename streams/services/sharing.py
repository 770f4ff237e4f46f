"""Listens to what other workers measure, when there can be any."""

from streams.runtime import Runtime


async def listen(runtime: Runtime) -> None:
    if (kafka := runtime.kafka) and runtime.config.redis:
        await runtime.risk.sharing.listen(lambda: kafka.intake.claim)


SERVICE = listen
