import numpy as np
import pytest
from scipy.stats import linregress

import rumorjax as rj

GRIDS = {
    "narrow": np.linspace(0.12, 0.135, 31),
    "whole": np.linspace(0, 1, 101),
    "above": 0.125 + np.geomspace(1e-4, 1e-2, 20),
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(("stifling", "amplitude"), [(0, 12.6197), (0.25, 4.20657), (1, 1.40219)])
def test_a_poisson_network_has_exponent_one_and_the_known_amplitude(grid, stifling, amplitude):
    result = rj.sweep(rj.networks.poisson(7), spreading=GRIDS[grid], stifling=stifling)
    fit = rj.fit.critical_scaling(result.spreading, result.final_size)
    assert fit.converged
    assert fit.exponent == pytest.approx(1, abs=0.02)
    # The coarse grid starts 4% above the threshold, and there A hangs on the third digit of β.
    allowed = 0.03 if (grid, stifling) == ("whole", 0.25) else 0.02
    assert fit.amplitude == pytest.approx(amplitude, rel=allowed)
    assert fit.threshold == pytest.approx(0.125, rel=1e-3)
    used = result.sel(spreading=slice(*fit.range))
    np.testing.assert_allclose(fit(used.spreading), used.final_size, rtol=1e-3)


def test_the_curve_follows_the_saturation_and_the_asymptote_does_not():
    lam = np.linspace(0.1, 0.5, 41)
    power_law = 3 * np.maximum(lam - 0.205, 0)
    size = power_law * np.exp(-2 * (lam - 0.205))
    fit = rj.fit.critical_scaling(lam, size, within=(0.2, 0.5))
    np.testing.assert_allclose(fit(lam), size, rtol=1e-4)
    np.testing.assert_allclose(fit.asymptote(lam), power_law, rtol=1e-3)
    assert fit(0.3) == pytest.approx(size[20], rel=1e-4) and fit(0) == 0


@pytest.mark.parametrize("exponent", [0.5, 1.0, 2.0])
def test_an_exact_power_law_comes_back_whatever_its_exponent_and_order(exponent):
    lam = np.random.default_rng(0).permutation(np.linspace(0, 0.6, 40))
    size = 1.7 * np.maximum(lam - 0.21, 0) ** exponent
    fit = rj.fit.critical_scaling(lam, size)
    assert (fit.amplitude, fit.threshold, fit.exponent) == pytest.approx(
        (1.7, 0.21, exponent), 1e-4
    )
    assert fit.range[0] > 0.21
    np.testing.assert_allclose(fit(lam), size, rtol=1e-3)


def test_the_standard_errors_of_noisy_fits_match_their_scatter():
    generator, lam = np.random.default_rng(0), np.linspace(0.1, 0.4, 40)
    clean = 2 * np.maximum(lam - 0.2, 0) ** 1.3
    fits = [
        rj.fit.critical_scaling(lam, clean * generator.lognormal(0, 0.01, 40)) for _ in range(20)
    ]
    scores = [(fit.exponent - 1.3) / fit.standard_errors["exponent"] for fit in fits]
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.6
    assert np.median([fit.residual for fit in fits]) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize(("stifling", "scale"), [(0, 0.254), (0.25, 0.323), (1, 0.339)])
def test_the_scale_free_network_has_the_known_stretched_exponential(stifling, scale, network):
    lam = np.linspace(0.06, 0.2, 15)
    size = rj.sweep(network("power-law-1e6.csv"), spreading=lam, stifling=stifling).final_size
    fit, line = rj.fit.stretched_exponential(lam, size), linregress(-1 / lam, np.log(size))
    assert fit.scale == pytest.approx(scale, rel=0.02)
    assert (fit.scale, np.log(fit.prefactor)) == pytest.approx((line.slope, line.intercept), 1e-6)
    assert fit.standard_errors["scale"] == pytest.approx(line.stderr)
    assert fit.standard_errors["prefactor"] == pytest.approx(line.intercept_stderr * fit.prefactor)
    assert (fit.r_squared, fit.range) == (pytest.approx(line.rvalue**2), (0.06, 0.2))


def test_points_on_the_seeds_plateau_are_left_out():
    lam = np.linspace(0, 0.2, 41)
    size = np.maximum(0.8 * np.exp(-0.3 / np.maximum(lam, 1e-9)), 1e-6)
    fit = rj.fit.stretched_exponential(lam, size)
    assert (fit.prefactor, fit.scale) == pytest.approx((0.8, 0.3))
    assert rj.fit.stretched_exponential(lam, size, within=(0.0999, 0.1501)).points == 11


@pytest.mark.parametrize("fit", [rj.fit.critical_scaling, rj.fit.stretched_exponential])
def test_data_without_a_transition_are_refused(fit):
    lam = np.linspace(0, 0.1, 30)
    for size in (np.zeros(30), np.full(30, 0.3), 1e-6 / (1 - 8 * lam)):
        with pytest.raises(ValueError, match="above the threshold"):
            fit(lam, size)
    with pytest.raises(ValueError, match="shape of `spreading`"):
        fit(lam, np.ones((30, 2)))
