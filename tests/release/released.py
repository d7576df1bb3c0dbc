"""What programs and seeds can rely on, read from whichever coverlab is imported.

Run as a script with a release on PYTHONPATH, this writes the files that the tests beside it hold later releases to.
They were written by 718eca0, and are never written again: a new release gets files of its own.
"""

import inspect
import json
import tempfile
from pathlib import Path

import click
import pandas as pd

import coverlab
from coverlab.cli.main import coverlab as commands
from coverlab.methods.listing import listing
from coverlab.study.schema import schema

HERE = Path(__file__).parent

PLUGIN = """import numpy as np

import coverlab


@coverlab.method("range", targets=["mu"], batch=False)
def group_range(data, target, level, stretch=1.0):
    if data.ssb < data.ssw / 20:
        raise ValueError("the groups are too alike")
    half = stretch * np.ptp(data.group_means) / 2
    return data.mean - half, data.mean + half, data.mean


@coverlab.model("counts", truth=lambda rate: {"rate": rate})
def counts(rng, replicates, size, rate):
    return {"x": rng.poisson(rate, (replicates, size))}


@coverlab.method("normal", targets="rate", model="counts")
def normal(data, target, level):
    mean = data.x.mean(axis=1)
    half = 2 * np.sqrt(mean / data.x.shape[1])
    return mean - half, mean + half, mean
"""

STORED = {
    "one-way": {
        "replicates": 200,
        "keep_replicates": True,
        "plugins": ["mine.py"],
        "scenarios": {"I": 4, "J": 3, "icc": [0, 0.5]},
        "targets": ["mu", "sigma2_b"],
        "methods": ["satterthwaite", "f_test", {"name": "range", "options": {"stretch": 1.5}}],
    },
    "design": {  # the operator is written first, so the release took it for the part
        "model": "y ~ shift + (1|operator) + (1|part)",
        "replicates": 200,
        "keep_replicates": True,
        "scenarios": {"n_shift": 2, "n_operator": 3, "n_part": 5, "sigma2_operator": 0.5, "sigma2_part": 20}
        | {"effects_shift": [[0, 0], [0, 1]]},
        "targets": ["gauge", "difference_shift"],
        "methods": ["mls", "tukey"],
    },
    "integrated": {
        "engine": "quadrature",
        "scenarios": {"I": 5, "J": 3, "icc": [0, 0.5]},
        "targets": ["sigma2_b"],
        "methods": ["mls"],
    },
}

ONE_WAY = {"I": 3, "J": 2, "sigma2_b": 2, "sigma2_w": 0.5, "mu": 10}
MIXED = {"n_a": 2, "n_b": 2, "J": 2, "sigma2_b": 2, "sigma2_a_b": 0.5, "effects_a": [0, 1]}
DRAWN_TRUTHS = {"methods": [{"name": "satterthwaite", "targets": "new_observation"}, "unpooled"]}
SHAPES = ("uniform", "laplace", "t(5)", "chi2(1)", "lognormal(0.5)", "contaminated(0.1, 3)")
SEEDED = {
    "one-way": {"scenarios": ONE_WAY} | DRAWN_TRUTHS,
    "by icc": {"scenarios": {"I": 3, "J": 2, "icc": 0.3}, "seed": 2**70} | DRAWN_TRUTHS,
    "unequal": {"scenarios": {"sizes": [1, 2, 4], "icc": 0.3}} | DRAWN_TRUTHS,
    "unequal, skewed": {"scenarios": {"sizes": [1, 2, 4], "icc": 0.3, "distribution_b": "chi2(2)"}} | DRAWN_TRUTHS,
    **{shape: {"scenarios": ONE_WAY | {"distribution": shape}} | DRAWN_TRUTHS for shape in SHAPES},
    "two-sample": {"model": "two-sample", "scenarios": {"n1": 2, "n2": 3, "difference": 1}, "methods": "welch"},
    "mixed": {"model": "y ~ a + (1|b) + (1|a:b)", "scenarios": MIXED, "methods": "tukey"},
    "mixed, heavy tails": {
        "model": "y ~ a + (1|b) + (1|a:b)",
        "scenarios": MIXED | {"distribution": "t(5)"},
        "methods": "tukey",
    },
    "nested": {
        "model": "y ~ (1|operator/part)",
        "scenarios": {"n_operator": 2, "n_part": 2, "J": 2, "sigma2_operator": 1, "sigma2_operator_part": 3},
        "methods": [{"name": "mls", "targets": "sigma2_total"}],
    },
    "plug-in": {"model": "counts", "plugins": ["mine.py"], "scenarios": {"size": 4, "rate": 30}, "methods": "normal"},
}
REPLAYED = (0, 1001, 10_001)  # in different chunks and blocks


def run_beside_plugin(study, out):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(PLUGIN)
        Path(folder, "study.yaml").write_text(json.dumps(study))
        return coverlab.run(Path(folder, "study.yaml"), out, 1, report=False, progress=False)


def seeded_data(study, out):
    results = run_beside_plugin({"seed": 7, "replicates": max(REPLAYED) + 1} | study, out)
    scenario = results.summary.scenario[0]
    replays = [results.replay(scenario, replicate) for replicate in REPLAYED]
    return {
        "scenario": scenario,
        "data": [replay.data.iloc[:, -1].tolist() for replay in replays],
        "truths": [replay.intervals.truth.tolist() for replay in replays],
    }


def arguments(function):
    """Each argument's place, if it can be given by place, and its default, if it has one."""
    found = {}
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is not argument.VAR_KEYWORD:
            found[argument.name] = {"place": place} if argument.kind is argument.POSITIONAL_OR_KEYWORD else {}
            found[argument.name] |= {} if argument.default is argument.empty else {"default": repr(argument.default)}
    return found


def flags(command):
    found = {}
    for parameter in command.params:
        for flag in parameter.opts:
            found[flag] = {"takes_value": not getattr(parameter, "is_flag", False), "repeats": parameter.multiple}
            found[flag] |= {} if parameter.required else {"optional": True}
            found[flag] |= {"default": parameter.default} if type(parameter.default) in (int, float, str) else {}
    places = [parameter.name for parameter in command.params if isinstance(parameter, click.Argument)]
    return found | {"arguments": dict(enumerate(places))}


def attributes(value):
    """Methods with their arguments, and tables with their columns."""
    found = {}
    for name in (name for name in dir(value) if not name.startswith("_")):
        member = getattr(value, name)
        columns = present(member.columns) if isinstance(member, pd.DataFrame) else {}
        found[name] = arguments(member) if inspect.ismethod(member) else columns
    return found


def present(names):
    return dict.fromkeys(names, True)


def surface(out):
    """Nested dicts, to which a later release may only add."""
    results = run_beside_plugin(STORED["one-way"] | {"baseline": "satterthwaite"}, out)
    frame = pd.DataFrame({"a": list("aabbcc" * 2), "b": list("xxxxxxyyyyyy"), "y": [k**3 % 11 for k in range(12)]})
    public = {name: getattr(coverlab, name) for name in coverlab.__all__}
    found = {
        "names": {name: arguments(value) if inspect.isfunction(value) else {} for name, value in public.items()},
        "commands": {name: flags(command) for name, command in commands.commands.items()},
        "study keys": present(schema()["properties"]),
        "methods": {
            method["name"]: {
                "models": present(method["models"]),
                "targets": present(method["targets"]),
                "options": method["options"],
            }
            for method in listing()
        },
        "results": attributes(results),
        "metadata": present(results.metadata),
        "replay": attributes(results.replay(results.summary.scenario[0], 0)),
        "comparison": attributes(results.compare(results)),
        "advice": attributes(coverlab.analyze(frame, "y ~ (1|a)", methods="mls", advise=True)),
        "design": attributes(coverlab.analyze(frame, "y ~ (1|a) + (1|b)", methods="mls")),
        "plan": attributes(coverlab.plan("I", {"J": 3, "icc": 0.9}, "sigma2_b", "f_test", power=0.8)),
        "worst": present(coverlab.worst({"I": 3, "J": 2}, "mu", "exact")),
    }
    return json.loads(json.dumps(found))


def write_all():
    for name, study in STORED.items():
        run_beside_plugin(study, HERE / "stored" / name)
        (HERE / "stored" / name / ".lock").unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        seeds = {name: seeded_data(study, Path(scratch, str(k))) for k, (name, study) in enumerate(SEEDED.items())}
        for name, parts in {"surface.json": surface(Path(scratch, "surface")), "seeds.json": seeds}.items():
            lines = (f"{json.dumps(key)}: {json.dumps(part)}" for key, part in parts.items())
            (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")
    kept = pd.read_parquet(HERE / "stored/one-way/replicates").query("method == 'range'")
    columns = {name: name for name in ("truth", "estimate", "lower", "upper", "method")}
    coverlab.summarize(kept, HERE / "stored/imported", by="scenario", report=False, **columns)
    (HERE / "stored/imported/.lock").unlink(missing_ok=True)


if __name__ == "__main__":
    write_all()
