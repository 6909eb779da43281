"""Writes access.log: six made-up hours of a web server, for trying the guides without a log of your own."""

from datetime import UTC, datetime

import numpy as np

FILES, REQUESTS, SECONDS = 4000, 20_000, 6 * 3600

random = np.random.default_rng(1)
sizes = random.lognormal(np.log(60_000), 1.3, FILES).astype(int) + 200
popularity = np.arange(1, FILES + 1) ** -0.9
files = random.choice(FILES, REQUESTS, p=popularity / popularity.sum())
times = np.sort(random.integers(0, SECONDS, REQUESTS)) + 1_750_000_000
clients = random.integers(1, 255, REQUESTS)

with open("access.log", "w") as log:
    for time, client, file in zip(times.tolist(), clients, files, strict=True):
        when = f"{datetime.fromtimestamp(time, UTC):%d/%b/%Y:%H:%M:%S %z}"
        log.write(f'192.0.2.{client} - - [{when}] "GET /files/{file} HTTP/1.1" 200 {sizes[file]}\n')
print(f"Wrote {REQUESTS:,} requests to access.log")
