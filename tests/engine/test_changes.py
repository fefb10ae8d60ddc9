"""What may change around a stored run, and what may not."""

import dataclasses
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import mcengine
from mcengine import InputError
from mcengine.engine.planning import fingerprint
from mcengine.engine.planning.request import make_request
from tests.engine.processes import call, study_file
from tests.systems import FORKED_WORKERS, needs


@pytest.fixture
def extend(tmp_path, monkeypatch):
    """Run a source into one folder, with 40 more replications each time."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    sizes = iter(range(40, 1000, 40))

    def run(source, **options):
        return mcengine.run(
            study_file(tmp_path, source), out=tmp_path / "run", jobs=1, replications=next(sizes), **options
        )

    return run


ARIMA = """
import numpy as np
from statsmodels.tsa.arima.model import ARIMA
fit = ARIMA(MEAN + np.random.default_rng(0).normal(size=60), order=(1, 0, 0)).fit()
def study(rng): return {"x": USE[0] + rng.normal()}
"""
RARE = """
import math
def study(rng):
    x = rng.normal()
    if x > 9:
%s
    return {"x": x}
"""
OUTSIDE = "        x = math.log(-x)\n        try:\n            x += 1\n        except ValueError:\n            x = 0"
INSIDE = "        try:\n            x = math.log(-x)\n            x += 1\n        except ValueError:\n            x = 0"
DEFAULTS = "def study(rng, %s): return {'x': rng.normal(mu, sd)}"
LAW = "from scipy import stats\nlaw = stats.t(%s)\ndef study(rng): return {'x': law.mean() + rng.random()}"


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (*(ARIMA.replace("MEAN", mean).replace("USE", "fit.params") for mean in ("0", "100")), r"changed \(fit.params"),
        (*(ARIMA.replace("MEAN", mean).replace("USE", "fit.forecast()") for mean in ("0", "100")), "replication .*fit"),
        (DEFAULTS % "mu=0.0, sd=1.0", DEFAULTS % "sd=0.0, mu=1.0", r"changed \(the study"),
        (RARE % OUTSIDE, RARE % INSIDE, r"changed \(the study"),
        (LAW % 5, LAW % 6, r"changed \(law"),
    ],
    ids=["fitted-parameters", "fitted-model", "defaults", "try", "law"],
)
def test_a_change_is_refused(extend, before, after, words):
    extend(before)
    assert extend(before).history == []
    with pytest.raises(InputError, match=words):
        extend(after)


def test_without_source_the_bytecode_shows_the_same_changes():
    def parts(source):
        names = {"__name__": "__main__"}
        exec(source, names)
        return make_request(names["study"], replications=1).code.parts

    assert parts(RARE % OUTSIDE) != parts(RARE % INSIDE)
    assert parts(DEFAULTS % "mu=0.0, sd=1.0") != parts(DEFAULTS % "sd=0.0, mu=1.0")
    assert parts(DEFAULTS % "mu=0.0, sd=1.0") == parts((DEFAULTS % "mu=0.0, sd=1.0").replace("mu, sd", "mu,\n sd"))


READS = """
from pathlib import Path
def study(rng): return {"x": float(Path(__file__).with_name("level.txt").read_text().split()[0]) + rng.normal()}
"""


def test_an_edited_file_is_refused_unless_accepted_and_harmless(extend, tmp_path):
    (tmp_path / "level.txt").write_text("0", "utf-8")
    extend(READS)
    (tmp_path / "level.txt").write_text("100", "utf-8")
    with pytest.raises(InputError, match=r"a file that the study reads has changed \(level.txt\)"):
        extend(READS)
    with pytest.raises(InputError, match=r"cell 0, replication \d+ gave x"):
        extend(READS, accept_change=True)
    (tmp_path / "level.txt").write_text("0 and a remark", "utf-8")
    extend(READS, accept_change=True)
    assert [event["event"] for event in extend(READS).history] == ["accepted change"]


def test_what_no_fingerprint_sees_is_found_by_the_replay(extend, monkeypatch, tmp_path):
    source = "import os\ndef study(rng): return {'x': rng.normal(float(os.environ['LEVEL']))}"
    monkeypatch.setenv("LEVEL", "0")
    extend(source)
    before = (tmp_path / "run" / "run.json").read_text("utf-8")
    monkeypatch.setenv("LEVEL", "0.001")
    with pytest.raises(InputError, match=r"on a replay, cell 0, replication \d+ gave x"):
        extend(source)
    assert (tmp_path / "run" / "run.json").read_text("utf-8") == before


def test_an_accepted_change_is_checked_recorded_and_then_the_norm(extend):
    plain = "def study(rng):\n    x = rng.normal()\n    return {'x': x}"
    highest = extend(plain).draws("x").max()
    with pytest.raises(InputError, match="accept_change=True"):
        extend(renamed := plain.replace(" x", " y"))
    with pytest.raises(InputError, match="on a replay"):  # it touches one stored replication only
        extend(plain.replace("rng.normal()", f"min(rng.normal(), {highest - 1e-6})"), accept_change=True)
    extend(renamed, accept_change=True)
    result = extend(renamed)
    assert [(event["event"], event["changes"]) for event in result.history] == [
        ("accepted change", "the code has changed (the study)")
    ]
    assert np.array_equal(
        result.draws("x"), mcengine.run(lambda rng: {"x": rng.normal()}, replications=200, jobs=1).draws("x")
    )


def test_an_upgrade_of_mcengine_or_python_is_recorded_and_blocks_nothing(extend, tmp_path, monkeypatch):
    source = "import statsmodels\ndef study(rng): return {'x': rng.normal() + len(statsmodels.__name__)}"
    assert "statsmodels" in extend(source).versions
    monkeypatch.setattr(fingerprint, "build", lambda: "newer")
    assert extend(source).history[0]["changes"] == "mcengine is another build"
    record = json.loads((tmp_path / "run" / "run.json").read_text("utf-8"))
    record["latest"]["versions"]["python"] = "3.10.0"
    record["latest"]["parts"]["the study"][1] = "other bytecode"
    (tmp_path / "run" / "run.json").write_text(json.dumps(record), "utf-8")
    with pytest.raises(InputError, match="code has changed"):
        extend(source.replace("rng.normal()", "min(rng.normal(), 99)"))
    extend(source)
    assert mcengine.load(tmp_path / "run").history[1]["changes"].startswith("python 3.10.0 is now")


FITTED = """
import numpy as np, pandas as pd, statsmodels.api as sm
from arch import arch_model
from scipy import interpolate, stats
from statsmodels.tsa.arima.model import ARIMA
y = pd.Series(np.random.default_rng(0).normal(size=200))
garch, arima, ols = arch_model(y).fit(disp="off"), ARIMA(y, order=(1, 0, 0)).fit(), sm.OLS(y, y**2).fit()
spline, density = interpolate.CubicSpline(y.index, y), stats.gaussian_kde(y)
def first(fit): return fit.params.iloc[0]
def study(rng):
    return {"x": first(garch) + first(arima) + first(ols) + spline(0.5) + density(0)[0] + rng.normal(0, 1)}
"""


@pytest.mark.slow
def test_unchanged_fits_and_a_new_layout_are_no_change(tmp_path):
    for size, source in ((10, FITTED), (20, FITTED.replace("(0, 1)}", "(\n0,  # the mean\n1)}"))):
        status, _, err = call(
            "run", study_file(tmp_path, source), "--out", tmp_path / "run", "--replications", size, "--jobs", 1
        )
        assert (status, err) == (0, "")
    assert mcengine.load(tmp_path / "run").history == []


CACHED = """
import numba
from level import level
@numba.njit(%s cache=True)
def total(x): return x + level()
def study(rng): return {"x": total(0.0)}
"""


@pytest.mark.parametrize("signature", ["", "'f8(f8)',"], ids=["lazy", "eager"])
@pytest.mark.slow
def test_a_stale_numba_cache_is_not_trusted(tmp_path, signature):
    spec, helper = study_file(tmp_path, CACHED % signature), "import numba\n@numba.njit\ndef level(): return %s"
    (tmp_path / "level.py").write_text(helper % 2, "utf-8")
    subprocess.run([sys.executable, "-B", "-c", "import own; own.total(0.0)"], cwd=tmp_path, check=True)
    assert list(tmp_path.rglob("*.nbi"))
    (tmp_path / "level.py").write_text(helper % 30, "utf-8")
    assert call("run", spec, "--out", tmp_path / "run", "--jobs", 1)[0] == 0
    script = "import own, mcengine; assert (mcengine.run(own.study, replications=3, jobs=1).draws('x') == 30).all()"
    subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, check=True)
    assert (mcengine.load(tmp_path / "run").draws("x") == 30).all()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_constant_changed_in_a_notebook_reaches_compiled_code(jobs):
    names = {"__name__": "__main__"}
    exec("import numba\nf = numba.njit(lambda: LEVEL)\ndef study(rng): return {'x': f()}", names)
    for names["LEVEL"] in (2, 30):
        assert (mcengine.run(names["study"], replications=50, jobs=jobs).draws("x") == names["LEVEL"]).all()


@needs("POSIX", "symbolic links without privileges")
def test_a_library_on_pythonpath_is_not_sent_to_workers(tmp_path):
    import mpmath

    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "mpmath").symlink_to(mpmath.__path__[0])
    spec = study_file(tmp_path, "import mpmath\ndef study(rng): return {'x': float(mpmath.erf(rng.random()))}")
    status, _, err = call("run", spec, "--out", tmp_path / "run", "--jobs", 2, env={"PYTHONPATH": tmp_path / "site"})
    assert (status, err) == (0, "")
    assert mcengine.load(tmp_path / "run").versions["mpmath"] == mpmath.__version__


@dataclasses.dataclass
class Shifted:
    shift: float

    def __call__(self, rng):
        return {"x": self.shift + rng.random()}


def test_a_dataclass_may_be_the_study(tmp_path):
    assert 5 < mcengine.run(Shifted(5.0), replications=20, jobs=2, out=tmp_path).draws("x").min() < 6
    with pytest.raises(InputError, match="code has changed"):
        mcengine.run(Shifted(6.0), replications=30, jobs=1, out=tmp_path)


TABLE = "hansen-timmermann/section1"


@pytest.mark.parametrize("same_draws", [True, pytest.param(False, marks=FORKED_WORKERS)])
def test_reproduce_extends_or_sets_aside_an_older_mcengines_draws(tmp_path, monkeypatch, capfd, same_draws):
    from mcengine import kernels

    with monkeypatch.context() as older:
        older.setattr(fingerprint, "build", lambda: "older")
        if not same_draws:
            search = kernels.split_maximum
            older.setattr(kernels, "split_maximum", lambda rng, *rest, **more: search(rng.spawn(1)[0], *rest, **more))
        mcengine.reproduce(TABLE, out=tmp_path / "a", replications=50, jobs=1)
    before = (tmp_path / "a" / TABLE / "draws.h5").read_bytes()
    cells = [mcengine.reproduce(TABLE, out=tmp_path / out, replications=100, jobs=1).cells for out in "ab"]
    assert cells[0].equals(cells[1])
    assert ("are kept" if same_draws else "set aside as section1.older-1") in capfd.readouterr().err
    assert same_draws or (tmp_path / "a" / f"{TABLE}.older-1" / "draws.h5").read_bytes() == before


SURROUNDED = """
import functools, mpmath, numpy as np, pandas as pd, statsmodels.formula.api as smf
mpmath.mp.dps, CUT = 50, 0.25

class Design:
    @functools.cached_property
    def size(self): return 9

def study(rng):
    data = pd.DataFrame({"y": rng.random(Design().size), "z": rng.random(9)})
    return {"b": smf.ols("y ~ np.log(z)", data).fit().params, "n": len(data.query("y > @CUT")), "digits": mpmath.mp.dps}
"""


@pytest.mark.slow
def test_workers_have_the_names_in_formulas_and_the_precision(tmp_path):
    status, _, err = call("run", study_file(tmp_path, SURROUNDED), "--out", tmp_path / "run", "--jobs", 2)
    result = mcengine.load(tmp_path / "run")
    assert status == 0 and result.failures().empty and (result.draws("digits") == 50).all(), err
    status, _, err = call("run", study_file(tmp_path, SURROUNDED.replace("0.25", "0.2501")), "--out", tmp_path / "run")
    assert status == 2 and "code has changed (CUT)" in err


@FORKED_WORKERS
def test_a_librarys_setting_reaches_workers(monkeypatch):
    monkeypatch.setattr(np, "own_scale", 10, raising=False)
    result = mcengine.run(lambda rng: {"x": getattr(np, "own_scale", 1)}, replications=20, jobs=2)
    assert (result.draws("x") == 10).all()


LOADER = """
import functools, pathlib
HERE = pathlib.Path(__file__).parent
@functools.cache
def load(name): return (HERE / name).read_text()
load("level.txt")
def study(rng): return {"x": len(load("level.txt")) + rng.normal()}
"""


def test_a_project_may_move_and_a_cached_loader_hides_no_file(extend, tmp_path):
    (tmp_path / "level.txt").write_text("a", "utf-8")
    extend(LOADER)
    moved = shutil.copytree(tmp_path, tmp_path / "moved")
    assert mcengine.run(moved / "own.toml", out=moved / "run", replications=50, jobs=1).history == []
    (tmp_path / "level.txt").write_text("b", "utf-8")
    with pytest.raises(InputError, match=r"has changed \(level.txt"):
        extend(LOADER)


def test_draws_from_a_file_that_changes_during_the_run_are_not_stored(tmp_path):
    file = tmp_path / "level.txt"
    file.write_text("0", "utf-8")
    edits = mcengine.run(lambda rng: {"u": rng.random()}, replications=60, jobs=1).draws("u")[0, 50]

    def study(rng):
        if rng.random() == edits and not (tmp_path / "edited").exists():
            (tmp_path / "edited").mkdir()
            subprocess.run([sys.executable, "-c", f"open({str(file)!r}, 'w').write('100')"], check=True)
        return {"level": float(file.read_text("utf-8"))}

    with pytest.raises(InputError, match="has changed during the run"):
        mcengine.run(study, replications=2000, jobs=1, out=tmp_path / "run")
    file.write_text("0", "utf-8")
    assert not mcengine.run(study, replications=2000, jobs=1, out=tmp_path / "run").draws("level").any()
