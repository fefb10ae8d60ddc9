"""A run folder gives back what went in, loses nothing, and passes off nothing else as its own."""

import hashlib
import os
import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import xxhash
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.engine.planning.spans import Span, joined, without
from mcengine.engine.store.folder import RunFolder
from tests.engine.studies import fragile, normal, normals

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8)
KEYS = TEXT.filter(lambda key: not key.startswith("$"))  # those have their own test
KINDS = [st.booleans(), st.integers(-(2**70), 2**70), st.floats(allow_nan=False), TEXT]
ARRAYS = arrays(st.sampled_from(["bool", "uint8", "int64", "float32", "float64"]), array_shapes(min_dims=0, max_side=3))
VALUES = st.recursive(
    st.one_of(st.none(), *KINDS, ARRAYS),
    lambda inner: (
        st.lists(inner, max_size=3) | st.lists(inner, max_size=3).map(tuple) | st.dictionaries(KEYS, inner, max_size=3)
    ),
    max_leaves=6,
)


def run(study, out, grid=None, **options):
    return mcengine.run(study, grid, out=out, **{"replications": 20, "jobs": 1} | options)


def anything(rng, **parameters):
    return {"x": rng.random()}


def assert_identical(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    elif isinstance(expected, dict):
        assert_identical(list(found.items()), list(expected.items()))
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_identical(*pair)
    else:
        assert repr(found) == repr(expected)


@given(VALUES, ARRAYS)
@pytest.mark.slow
def test_fixed_parameters_come_back_from_the_folder_as_they_were(value, array):
    fixed = {"value": value, "array": array}
    with tempfile.TemporaryDirectory() as folder:
        run(anything, folder, fixed=fixed, replications=2)
        assert_identical(mcengine.load(folder).fixed, fixed)
        assert mcengine.status(folder).merged


@pytest.mark.parametrize("value", [{"$float": "1"}, np.zeros((0, 3))], ids=["key-like-a-tag", "array-without-rows"])
def test_awkward_fixed_parameters_come_back_as_they_were(tmp_path, value):
    run(anything, tmp_path, fixed={"value": value}, replications=2)
    assert_identical(mcengine.load(tmp_path).fixed["value"], value)


@given(st.one_of([st.lists(kind, min_size=1, max_size=4, unique=True) for kind in KINDS]))
@pytest.mark.slow
def test_grid_values_come_back_from_the_folder_with_their_own_draws(values):
    with tempfile.TemporaryDirectory() as folder:
        draws = run(anything, folder, {"value": values}, replications=2).draws("x")
        assert_identical(mcengine.load(folder)._plan.values("value"), values)
        turned = run(anything, folder, {"value": values[::-1]}, replications=2)
        np.testing.assert_array_equal(turned.draws("x"), draws[::-1])


@settings(max_examples=15)
@given(
    st.sampled_from([normal, normals, fragile]),
    st.integers(1, 5),
    st.integers(10, 260),
    st.integers(1, 6).flatmap(lambda count: st.permutations(range(count))),
)
@pytest.mark.slow
def test_shards_of_any_plan_in_any_order_do_it_once_and_merge_to_the_unsharded_file(study, cells, size, order):
    plan = {"grid": {"shift": range(cells)}, "replications": size, "jobs": 1}
    with tempfile.TemporaryDirectory() as folder:
        shares = [mcengine.run_shard(study, (index, len(order)), out=folder, **plan) for index in order]
        assert sum(shares) == mcengine.status(folder).done == cells * size
        whole = mcengine.run(study, **plan)
        assert mcengine.merge(folder).path.read_bytes() == whole.path.read_bytes()


def test_a_study_with_another_block_is_a_different_run(tmp_path):
    run(normals, tmp_path)
    with pytest.raises(InputError, match="block: 50 stored, 60 now"):
        run(mcengine.Study(normals.function, batch=True, block=60), tmp_path, replications=200)


def test_a_shorter_run_keeps_the_unmerged_work_of_a_longer_one(tmp_path):
    longer = {"out": tmp_path, "replications": 100, "jobs": 1}
    mcengine.run_shard(normal, "0/2", **longer)
    run(normal, tmp_path, replications=10)
    mcengine.run_shard(normal, "1/2", **longer)
    assert mcengine.status(tmp_path).done == 100


def test_pieces_of_another_run_are_named_left_alone_and_never_used(tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    mcengine.run_shard(normal, "0/2", out=ours, replications=20, seed=1, jobs=1)
    mcengine.run_shard(normal, "1/2", out=theirs, replications=20, seed=2, jobs=1)
    strays = [Path(shutil.copy(piece, ours / "pieces")) for piece in theirs.glob("pieces/*.h5")]
    found = mcengine.status(ours)
    assert found.done == 10 and "another run" in found.damaged[0]
    with pytest.warns(ResultWarning, match="another run"):
        resumed = run(normal, ours, seed=1)
    np.testing.assert_array_equal(resumed.draws("x"), run(normal, None, seed=1).draws("x"))
    assert all(piece.exists() for piece in strays)


@pytest.mark.parametrize("dataset", ["draws/x", "failed"])
def test_a_value_rewritten_through_hdf5_is_noticed_and_redone(tmp_path, dataset):
    grid = {"shift": [0, 1, 2]}
    sound = run(normal, tmp_path, grid).path.read_bytes()
    with h5py.File(tmp_path / "draws.h5", "r+") as file:
        file[dataset][1, 7] = 1
    with pytest.raises(InputError, match="altered in 1 cell"):
        mcengine.load(tmp_path)
    assert mcengine.status(tmp_path).missing == [(1, 0, 20)]
    with pytest.warns(ResultWarning, match="redone"):
        assert run(normal, tmp_path, grid).path.read_bytes() == sound


def test_a_result_refuses_to_read_another_run_that_took_its_place(tmp_path):
    first = run(normal, tmp_path / "run", seed=1)
    run(normal, tmp_path / "other", seed=2).path.replace(first.path)
    with pytest.raises(InputError, match="no longer holds this run"):
        first.draws("x")


def test_a_result_refuses_the_draws_of_a_restart_with_the_same_code(tmp_path, monkeypatch):
    def study(rng):
        return {"x": rng.random() + float(os.environ["LEVEL"])}

    monkeypatch.setenv("LEVEL", "0")
    first = run(study, tmp_path / "run")
    monkeypatch.setenv("LEVEL", "5")
    run(study, tmp_path / "run", replications=30, restart=True)
    with pytest.raises(InputError, match="no longer holds this run"):
        first.draws("x")


def test_a_result_finds_its_draws_when_draws_h5_has_other_cells(tmp_path):
    first = run(fragile, tmp_path, {"shift": [0, 1, 2]}, replications=100)
    draws, failures = first.draws("x"), first.failures()
    run(fragile, tmp_path, {"shift": [2]}, replications=300)
    np.testing.assert_array_equal(first.draws("x"), draws)
    assert first.failures().equals(failures) and len(failures)


def test_part_of_a_stored_run_has_its_own_error_texts(tmp_path):
    run(fragile, tmp_path, {"shift": [0, 1, 2]}, replications=200)
    part, direct = (run(fragile, out, {"shift": [2, 1]}, replications=70).failures() for out in (tmp_path, None))
    assert part.equals(direct) and part["error"].str.startswith("ZeroDivisionError").any()


def test_errors_keep_their_replications_in_a_run_too_large_to_write_at_once():
    def wide(rng):
        u = rng.random()
        if u < 0.2:
            raise ValueError(u)
        return {"x": np.full(40_000, u)}

    u = run(lambda rng: {"u": rng.random()}, None, replications=100).draws("u")[0]  # the same stream
    failures = run(wide, None, replications=100).failures()
    assert failures["replication"].tolist() == np.flatnonzero(u < 0.2).tolist()
    assert failures["error"].tolist() == [f"ValueError: {value}" for value in u[u < 0.2]]


def flip_a_draw(piece):
    with h5py.File(piece) as file:
        offset = file["draws/x"].id.get_offset()
    content = bytearray(piece.read_bytes())
    content[offset] ^= 1
    piece.write_bytes(content)


@pytest.mark.parametrize("older", [False, True])
def test_a_piece_is_checked_against_either_kind_of_name(tmp_path, older):
    mcengine.run_shard(normal, "0/1", out=tmp_path, replications=1, jobs=1)
    (piece,) = tmp_path.glob("pieces/*.h5")
    content = piece.read_bytes()
    assert piece.stem.endswith(f"-{xxhash.xxh3_128_hexdigest(content)}")
    if older:
        piece = piece.rename(piece.with_stem(f"all-{hashlib.sha256(content).hexdigest()[:32]}"))
    assert mcengine.status(tmp_path).done == 1
    flip_a_draw(piece)
    found = mcengine.status(tmp_path)
    assert found.done == 0 and piece.name in found.damaged[0]


def test_a_piece_that_is_damaged_just_before_the_merge_stays_out_of_it(tmp_path, monkeypatch):
    mcengine.run_shard(normal, "0/1", out=tmp_path, replications=20, jobs=1)
    piece = next(tmp_path.glob("pieces/*.h5"))
    monkeypatch.setattr(RunFolder, "check_space", lambda *_: flip_a_draw(piece))
    with pytest.raises(InputError, match=piece.name):
        mcengine.merge(tmp_path)
    assert not (tmp_path / "draws.h5").exists()


def test_rows_that_raised_or_are_not_done_are_nan_whatever_the_memory_held(tmp_path, monkeypatch):
    def mostly_raises(rng, shift):
        return {"x": 1 / int(shift > 0 and rng.random() < 0.3)}

    empty = np.empty

    def dirty(*args, **options):
        array = empty(*args, **options)
        if array.dtype == float:
            array.fill(7)
        return array

    monkeypatch.setattr(np, "empty", dirty)
    plan = {"grid": {"shift": [0, 1]}, "out": tmp_path, "replications": 200, "jobs": 1}
    mcengine.run_shard(mostly_raises, "0/2", **plan)
    with pytest.warns(ResultWarning, match="PARTIAL"):
        assert 7 not in mcengine.load(tmp_path, partial=True).draws("x")
    mcengine.run_shard(mostly_raises, "1/2", **plan)
    assert 7 not in mcengine.merge(tmp_path).draws("x")


def test_rows_of_a_shard_that_never_saw_an_output_are_nan(tmp_path):
    def only_later_cells_work(rng, shift):
        return {"x": 1 / shift}

    plan = {"grid": {"shift": [0, 1]}, "replications": 1, "jobs": 1}
    mcengine.run_shard(only_later_cells_work, "0/2", out=tmp_path, **plan)
    mcengine.run_shard(only_later_cells_work, "1/2", out=tmp_path, **plan)
    np.testing.assert_array_equal(mcengine.merge(tmp_path).draws("x"), [[np.nan], [1]])


def test_a_result_outlasts_later_runs_and_a_partial_one_does_not(tmp_path):
    first = run(normal, tmp_path, {"shift": [0, 1, 2]})
    before = first.draws("x")
    mcengine.run_shard(normal, "0/2", grid={"shift": [3, 2, 1, 0]}, replications=50, out=tmp_path, jobs=1)
    with pytest.warns(ResultWarning, match="PARTIAL"):
        partial = mcengine.load(tmp_path, partial=True)
    seen = partial.draws("x")
    whole = run(normal, tmp_path, {"shift": [3, 2, 1, 0]}, replications=50).draws("x")
    np.testing.assert_array_equal(first.draws("x"), before)
    np.testing.assert_array_equal(before, whole[:0:-1, :20])
    np.testing.assert_array_equal(seen[~np.isnan(seen)], whole[~np.isnan(seen)])
    with pytest.raises(InputError, match="load it again"):
        partial.draws("x")


@given(st.lists(st.sampled_from(["absent", "left", "done"]), min_size=30, max_size=30))
def test_spans_join_and_subtract_as_sets_of_replications_do(states):
    def spans(*wanted):
        return [Span(row // 10, row % 10, row % 10 + 1) for row, state in enumerate(states) if state in wanted]

    left = without(joined(spans("left", "done")), spans("done"))
    assert [Span(cell, row, row + 1) for cell, start, stop in left for row in range(start, stop)] == spans("left")
    assert left == joined(spans("left")[::-1])
