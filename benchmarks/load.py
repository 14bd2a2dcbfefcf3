"""The service under load, on loopback: `python -m benchmarks.load [rate] [watchers] [memory] [--quick]`.

rate      16 clients ask for inline Bass forecasts, each of another series, against a bare echo server. A long job runs.
watchers  200 watchers must all receive the last of 1,000 appends.
memory    Ten minutes of mixed calls, with the resident memory of each process.

It exits with 1 if a target is missed. With --quick it only shows that each part runs, and judges nothing.
"""

import argparse
import asyncio
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, aclosing
from dataclasses import dataclass
from pathlib import Path

import grpc
import numpy as np
import psutil

from benchmarks.echo import METHOD
from tests.servers import Server, eventually
from tests.service.data import ADOPTERS, ENDLESS, adoptions, person, start_job, village
from uptake import AsyncClient
from uptake.v1.forecast_service_pb2 import PredictRequest
from uptake.v1.forecast_service_pb2_grpc import ForecastServiceStub
from uptake.v1.job_pb2 import JOB_STATE_RUNNING

CLIENTS, ROUND_SECONDS, SAMPLES = 16, 4, 10
POINTS, HORIZON = 12, 5

Caller = Callable[[], Awaitable[None]]


@dataclass(frozen=True)
class Size:
    rounds: int
    watchers: int
    appends: int
    seconds_between_samples: int


FULL, QUICK = Size(5, 200, 1_000, 60), Size(1, 20, 100, 1)


def bass_request(seed: int) -> PredictRequest:
    random = np.random.default_rng(seed)
    p, q = random.uniform(0.005, 0.03), random.uniform(0.2, 0.5)
    decay = np.exp(-(p + q) * np.arange(POINTS + 1))
    sales = random.poisson(random.uniform(2e3, 1e5) * np.diff((1 - decay) / (1 + q / p * decay)))
    series = [{"time": str(time + 1), "value": total} for time, total in enumerate(sales.cumsum().tolist())]
    return PredictRequest(
        source={"inline": {"series": series}}, settings={"model": "bass"}, question={"horizon": HORIZON}
    )


async def calls_per_second(callers: list[Caller], seconds: float) -> float:
    began = time.monotonic()

    async def repeat(caller: Caller) -> int:
        calls = 0
        while time.monotonic() - began < seconds:
            await caller()
            calls += 1
        return calls

    return sum(await asyncio.gather(*map(repeat, callers))) / (time.monotonic() - began)


async def rate(server: Server, size: Size) -> bool:
    unasked = [bass_request(seed) for seed in range(1000 * size.rounds * ROUND_SECONDS + 2000)]  # None is sent twice.
    payload = unasked[0].SerializeToString()

    def forecaster(channel: grpc.aio.Channel) -> Caller:
        predict = ForecastServiceStub(channel).Predict

        async def call() -> None:
            events = [event async for event in predict(unasked.pop())]
            assert len(events[-1].result.forecasts[0].trajectories[0].points) == HORIZON

        return call

    def echoer(channel: grpc.aio.Channel) -> Caller:
        echo = channel.unary_unary(METHOD)

        async def call() -> None:
            assert await echo(payload) == payload

        return call

    async with AsyncExitStack() as stack:
        client = stack.enter_context(server.client())
        job = start_job(client, client.create_launch(village(people=50_000)), ENDLESS)
        eventually(lambda: client.get_job(job).progress.done)
        command = [sys.executable, "-m", "benchmarks.echo"]
        echo = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))  # noqa: ASYNC220
        stack.callback(echo.kill)

        async def connected(address: str) -> list[grpc.aio.Channel]:
            apart = [("grpc.use_local_subchannel_pool", 1)]  # A connection for each client.
            return [await stack.enter_async_context(grpc.aio.insecure_channel(address, apart)) for _ in range(CLIENTS)]

        echoers = list(map(echoer, await connected(f"127.0.0.1:{int(echo.stdout.readline())}")))
        forecasters = list(map(forecaster, await connected(server.address)))
        for callers in (echoers, forecasters):
            await calls_per_second(callers, 2)
        rounds = [
            (await calls_per_second(echoers, ROUND_SECONDS), await calls_per_second(forecasters, ROUND_SECONDS))
            for _ in range(size.rounds)
        ]
        assert client.get_job(job).state == JOB_STATE_RUNNING
        client.cancel_job(job)
    echoes, forecasts = map(statistics.mean, zip(*rounds, strict=True))
    ratios = ", ".join(f"{ours / bare:.3f}" for bare, ours in rounds)
    print(f"echo {echoes:,.0f}/s, Bass forecasts {forecasts:,.0f}/s, no errors: {forecasts / echoes:.3f} ({ratios})")
    return forecasts / echoes >= 0.1


async def watchers(server: Server, size: Size) -> bool:
    async with AsyncExitStack() as stack:
        writer, *readers = [
            await stack.enter_async_context(AsyncClient(server.address)) for _ in range(1 + size.watchers)
        ]
        launch = await writer.create_launch(village())
        ready = asyncio.Barrier(1 + size.watchers)

        async def watch(reader: AsyncClient) -> tuple[int, float]:
            async with aclosing(reader.watch(launch, horizon=7, timeout=600)) as updates:
                previous, count = (await anext(updates)).revision, 0
                await ready.wait()
                while previous <= size.appends:
                    update = await anext(updates)
                    assert update.previous_revision == previous
                    previous, count = update.revision, count + 1
                assert update.answer.fit.observations == ADOPTERS + size.appends
                return count, time.monotonic()

        watching = asyncio.gather(*map(watch, readers))
        await ready.wait()
        began = time.monotonic()
        for number in range(size.appends):
            await writer.append(launch, adoptions((ADOPTERS + number, 30 + (number + 1) / 10)))
        appended = time.monotonic()
        counts, arrivals = zip(*await watching, strict=True)
        jobs = len([job async for job in writer.list_jobs(launch=launch)]) - 1
    print(
        f"{size.appends:,} appends in {appended - began:.1f} s made {jobs} jobs; all {len(counts)} watchers had the "
        f"last within {max(arrivals) - appended:.2f} s, after {min(counts)} to {max(counts)} forecasts without a gap"
    )
    return True


async def memory(server: Server, size: Size) -> bool:
    root = psutil.Process(server.process.pid)
    processes = {"server": root} | {
        name: next(one for one in root.children() if word in " ".join(one.cmdline()))
        for name, word in (("worker", "cli.main worker"), ("redis", "valkey"))
    }
    seeds, data = itertools.count(), village()
    async with AsyncClient(server.address) as client:

        async def inline() -> None:
            await client.predict(
                bass_request(next(seeds)).source.inline, horizon=5, settings={"model": "bass"}
            ).result()
            await asyncio.sleep(0.01)

        async def uploaded() -> None:
            await client.predict(data, horizon=7, people=True).result()
            await asyncio.sleep(0.5)

        async def live() -> None:
            async with aclosing(client.watch(launch, horizon=7)) as updates:
                await anext(updates)
                await client.append(launch, correct={"adoptions": [{"id": person(0), "time": 1 + next(seeds) % 29}]})
                await anext(updates)
            await asyncio.sleep(0.1)

        launch, samples = await client.create_launch(data), []
        seconds = size.seconds_between_samples
        for sample in range(1, SAMPLES + 1):
            calls = seconds * await calls_per_second([inline, uploaded, live], seconds)
            samples.append({name: one.memory_info().rss / 2**20 for name, one in processes.items()})
            sizes = ", ".join(f"{name} {held:.1f} MiB" for name, held in samples[-1].items())
            print(f"{sample * seconds:3} s: {calls:,.0f} calls; {sizes}", flush=True)
    growth = sum(samples[-1].values()) / sum(samples[1].values()) - 1
    print(f"from the second sample to the last: {growth:+.1%}")
    return growth < 0.05


def main() -> None:
    parts = {"rate": rate, "watchers": watchers, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--quick", action="store_true")
    asked, met = parser.parse_args(), []
    if unknown := set(asked.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    for name in asked.parts or parts:
        # Finished jobs must expire within the run, as in a service that has been up for longer than it keeps them.
        options = ["--threads", "1", *(["--keep", "30"] if name == "memory" else [])]
        with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "data", *options) as server:
            met.append(asyncio.run(parts[name](server, QUICK if asked.quick else FULL)))
            server.stop()
    sys.exit(not (asked.quick or all(met)))


if __name__ == "__main__":
    main()
