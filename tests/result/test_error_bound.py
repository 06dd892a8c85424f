import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from qiskit_qso import Compiled, QSOError, Split, compress, split
from qiskit_qso.error_bound import ErrorBound
from qiskit_qso.files.archives import pack, unpack

import nearly
import oracle
import shallow

VERSION_3 = Path(__file__).parent / "version-3"
SPLIT_VERSION_2 = Path(__file__).parent / "split-version-2"


def manifest_of(path):
    return json.loads(unpack(path.read_bytes(), "")["manifest.json"])


def test_the_printed_figure_is_rounded_up(rng):
    for size in 10 ** rng.uniform(-15, 4, 300):
        assert size <= float(str(ErrorBound(size)).split()[0]) <= 1.1 * size
    assert str(ErrorBound(0.02)) == "0.02 (proven)"
    assert str(ErrorBound(0.0101, False)) == "0.011 (estimated)"


def test_the_version_3_samples_open():
    loaded = Compiled.load(VERSION_3 / "samples.qso")
    assert (loaded.error_bound, loaded.is_proven) == (0.002, True)
    errors = oracle.decoded_distribution(loaded) - oracle.distribution(nearly.measured_chain())
    assert 1e-5 < abs(errors).sum() / 2 <= loaded.error_bound


def test_the_version_3_estimate_opens():
    loaded = Compiled.load(VERSION_3 / "estimate.qso")
    assert (loaded.error_bound, loaded.is_proven) == (0.012, False)
    assert (
        1e-5 < abs(oracle.values(loaded) - nearly.true_values(nearly.loose_chain())).max() < 0.012
    )


def test_the_version_2_split_opens():
    loaded = Split.load(SPLIT_VERSION_2 / "chain.qso")
    errors = shallow.combined(loaded) - nearly.true_values(nearly.loose_chain())
    assert 1e-5 < abs(errors).max() <= loaded.error_bound < 0.1
    assert loaded.is_proven


@pytest.mark.parametrize(("compile_", "version"), [(compress, 3), (split, 2)])
def test_only_an_approximate_result_takes_the_new_version(compile_, version, tmp_path):
    exact, path = compile_(nearly.loose_chain(), nearly.OBSERVABLES), tmp_path / "result.qso"
    exact.save(path)
    assert manifest_of(path)["version"] == 1
    assert "error_bound" not in manifest_of(path)
    assert (exact.error_bound, exact.is_proven, "error bound" in str(exact)) == (0, True, False)
    replace(exact, error=ErrorBound(np.float64(1 / 3), np.False_)).save(path)
    loaded = type(exact).load(path)
    assert manifest_of(path)["version"] == version
    assert (loaded.error_bound, loaded.is_proven) == (1 / 3, False)
    assert "error bound 0.34 (estimated)" in " ".join(str(loaded).split())


@pytest.mark.parametrize(
    "change",
    [
        *({"error_bound": size} for size in (-0.1, np.nan, np.inf, 10**400, "0.1", True, None)),
        {"is_proven": "no"},
        {},
    ],
    ids=lambda change: str(change)[:24],
)
@pytest.mark.parametrize(
    ("kind", "sample"),
    [(Compiled, VERSION_3 / "samples.qso"), (Split, SPLIT_VERSION_2 / "chain.qso")],
    ids=["whole", "split"],
)
def test_a_damaged_or_missing_bound_is_refused(kind, sample, change, tmp_path):
    manifest, path = manifest_of(sample) | change, tmp_path / "damaged.qso"
    if not change:
        del manifest["error_bound"]
    members = unpack(sample.read_bytes(), "") | {"manifest.json": json.dumps(manifest).encode()}
    path.write_bytes(pack(members))
    with pytest.raises(QSOError, match=r"damaged\.qso"):
        kind.load(path)
