"""A plug-in that keeps a core busy for 0.1 s a replicate."""

import time

import coverlab


@coverlab.method("slow", targets=["mu"], batch=False)
def slow(data, target, level):
    end = time.process_time() + 0.1
    while time.process_time() < end:
        pass
    return data.mean - 1, data.mean + 1
