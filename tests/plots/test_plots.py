"""What the plots draw, and the keywords they share with python-control's."""

import itertools

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import same_color
from numpy import pi
from numpy.testing import assert_allclose
from picture_checks import legend_texts, legends, marked, shaded
from plants import CHEN, EXAMPLE, HU_LIU, INTEGRATOR, THOWSEN, ends

import control_relstab as rs

PROCESS = ct.tf(2, [5, 1], name="P")

# Each plot, as a function of a model and the keywords, and how many axes it takes.
PLOTS = {
    "counts": (lambda G, **kw: rs.relative_stability(G, -0.1, 7).plot(**kw), 1),
    "family": (lambda G, **kw: rs.relative_stability([G]).plot(**kw), 1),
    "boundary": (lambda G, **kw: rs.boundary_map(G, -0.1).plot(**kw), 3),
    "bode": (lambda G, **kw: rs.delay_bode_plot(G, 0.5, **kw), 2),
    "nyquist": (lambda G, **kw: rs.delay_nyquist_plot(G, 0.5, **kw), 1),
    "poles": (lambda G, **kw: rs.delay_pole_map(G, 1).plot(**kw), 1),
    "locus": (lambda G, **kw: rs.delay_locus_map(G, 1, sigma=-0.3).plot(**kw), 1),
    "chart": (lambda G, **kw: rs.gain_delay_map(G, [0.5, 1], max_delay=1).plot(**kw), 1),
    "region": (lambda G, **kw: rs.damping_region(0.5, sigma=-1, far=-3).plot(**kw), 1),
}
every_plot = pytest.mark.parametrize(("plot", "rows"), PLOTS.values(), ids=PLOTS)


@every_plot
def test_keywords(plot, rows):
    cplt = plot(
        EXAMPLE,
        label="mine",
        color="red",
        linestyle="-.",
        title="Title",
        legend_loc="lower right",
        rcParams={"axes.labelsize": 17},
    )
    assert type(cplt) is ct.ControlPlot and cplt.axes.shape == (rows, 1)
    assert same_color(cplt.lines[0, 0][0].get_color(), "red")
    assert "-." in [line.get_linestyle() for line in cplt.axes[0, 0].get_lines()]
    assert [text.get_text() for text in cplt.figure.texts] == ["Title"]
    assert "mine" in legend_texts(cplt)
    assert cplt.axes[-1, 0].xaxis.label.get_fontsize() == 17
    assert not legends(plot(EXAMPLE, show_legend=False))
    figures = plt.get_fignums()
    with pytest.raises(TypeError, match="unrecognized keywords: colour"):
        plot(EXAMPLE, colour="red")
    assert plt.get_fignums() == figures


@every_plot
def test_only_the_given_or_a_new_figure_is_drawn_on(plot, rows, monkeypatch):
    monkeypatch.setitem(ct.rcParams, "axes.labelsize", 13)
    given, axes = plt.subplots(rows)
    other = plt.subplots(rows)[0]
    settings = dict(plt.rcParams)
    assert plot(EXAMPLE, ax=axes).figure is given and not given.texts
    cplt = plot(EXAMPLE)
    assert cplt.figure not in (given, other) and not any(ax.has_data() for ax in other.axes)
    assert cplt.axes[-1, 0].xaxis.label.get_fontsize() == 13
    assert dict(plt.rcParams) == settings
    assert plot(EXAMPLE, ax=cplt).figure is cplt.figure
    with pytest.raises(ValueError, match="axes"):
        plot(EXAMPLE, ax=plt.subplots(rows + 1)[1])


@every_plot
def test_names_stay_text(plot, rows):
    cplt = plot(rs.series(EXAMPLE, name=r"_$\nonsense{$"), show_legend=True)
    cplt.figure.canvas.draw()  # as a formula, the name would not parse
    texts = [*legend_texts(cplt), *(text.get_text() for text in cplt.figure.texts)]
    assert any(r"\$\nonsense{\$" in text for text in texts) or plot is PLOTS["region"][0]


@pytest.mark.parametrize("name", [name for name in PLOTS if name not in ("region", "counts")])
@pytest.mark.parametrize(
    "model",
    [0.5, ct.tf(1, [1, 0, 1]), ([-0.1 + 2j, -0.1 - 2j], [-1] * 3, 0.8), ct.tf(-1, [1, 1]), CHEN],
)
def test_degenerate_loops_draw_within_finite_limits(name, model):
    cplt = PLOTS[name][0](model)
    cplt.figure.canvas.draw()
    assert np.isfinite([ax.axis() for ax in cplt.axes.flat]).all()


def test_names_stay_text_in_python_controls_own_plots():
    G = rs.series(EXAMPLE, name=r"$\nonsense{$")
    for respond in rs.delay_frequency_response, rs.delay_nyquist_response, rs.delay_step_response:
        figure = respond(G, 0.5).plot().figure
        figure.canvas.draw()
        assert r"\$\nonsense{\$" in figure.texts[0].get_text()
        plt.close(figure)


def test_counts():
    result = rs.relative_stability(THOWSEN, max_delay=10)
    cplt = result.plot()
    delays, counts = cplt.lines[0, 0][0].get_data()
    assert_allclose(delays, ends(result.intervals).ravel())
    assert counts[::2].tolist() == [2, 0, 2, 0, 2]
    assert_allclose(
        shaded(cplt.axes[0, 0], "stable"), pi * np.array([[0.5, 2**0.5], [2.5, 8**0.5]])
    )
    assert "Re s = 0" in cplt.axes[0, 0].get_ylabel()


def test_counts_with_many_windows_none_touches_and_a_chain():
    assert (
        len(shaded(rs.relative_stability(ct.tf(0.01, [1, 0.002, 1])).plot().axes[0, 0], "stable"))
        == 58
    )
    assert (
        rs.relative_stability(ct.tf(-1, [1, 1])).plot().axes[0, 0].texts[0].get_text()
        == "no stable interval"
    )
    assert_allclose(
        marked(rs.relative_stability(CHEN, 0, 10).plot().axes[0, 0], "D"), [[pi, 2], [3 * pi, 2]]
    )
    assert_allclose(
        shaded(rs.relative_stability(0.5, -1, 2).plot().axes[0, 0], "infinitely many roots"),
        [[np.log(2), 2]],
    )


def test_family():
    cplt = rs.relative_stability([INTEGRATOR, 2 * INTEGRATOR]).plot(label=["one", "two"])
    assert_allclose([line.get_xdata()[1] for line in cplt.lines[0, 0]], [pi / 2, pi / 4, pi / 4])
    assert [tick.get_text() for tick in cplt.axes[0, 0].get_yticklabels()] == [
        "one",
        "two",
        "all models",
    ]


def test_boundary():
    cplt = rs.boundary_map(EXAMPLE, -0.1).plot()
    (omega, H), (_, slope), (_, phi) = (cplt.lines[i, 0][0].get_data() for i in range(3))
    assert_allclose(H, np.log(abs(EXAMPLE(-0.1 + 1j * omega))) / -0.1, atol=1e-12)
    assert_allclose(np.diff(phi), np.diff(omega) * (slope[1:] + slope[:-1]) / 2, atol=1e-3)
    assert (np.isfinite(cplt.lines[0, 0][1].get_ydata()) == (H > -1e-12)).all()
    assert_allclose(marked(cplt.axes[2, 0], ">")[:2], [[2.376703587, -pi], [2.783706084, -3 * pi]])
    assert_allclose(marked(cplt.axes[2, 0], "<")[0], [1.324620056, -pi])
    assert "h = 0.879" in [text.get_text() for text in cplt.axes[2, 0].texts]


def test_bode_along_a_line():
    cplt = rs.delay_bode_plot(PROCESS, [1, 30], sigma=-0.1)
    for delay, top, bottom in zip([1, 30], cplt.lines[0, 0], cplt.lines[1, 0], strict=True):
        omega = top.get_xdata()
        assert_allclose(top.get_ydata(), 2 * np.exp(0.1 * delay) / np.hypot(0.5, 5 * omega))
        assert_allclose(bottom.get_ydata(), -np.degrees(np.arctan(10 * omega) + delay * omega))
    assert len({line.get_linestyle() for line in cplt.lines[0, 0]}) == 2
    assert [": stable" in text for text in legend_texts(cplt)] == [True, False]


@pytest.mark.parametrize(
    ("model", "start"), [(([-1], [0, 0], 1), -180), (([], [1], 2), -180), (([0], [-1, -1], 1), 90)]
)
def test_bode_phase_starts_where_textbooks_do(model, start):
    assert rs.delay_bode_plot(model, 0.1).lines[1, 0][0].get_ydata()[0] == pytest.approx(
        start, abs=15
    )


def test_bode_phase_falls_at_an_undamped_pole():
    omega, phase = rs.delay_bode_plot(ct.tf(0.1, [1, 0, 1]), 0).lines[1, 0][0].get_data()
    assert_allclose(phase, np.where(omega < 1, 0, -180), atol=1e-9)


@pytest.mark.parametrize(("dB", "Hz", "deg"), list(itertools.product([False, True], repeat=3)))
def test_bode_takes_its_units_from_the_plot_or_the_defaults(dB, Hz, deg):
    def state(axes):
        return [
            (
                a.get_xlabel(),
                a.get_ylabel(),
                a.get_xscale(),
                a.get_yscale(),
                a.get_xlim(),
                a.lines[0].get_xydata().tolist(),
            )
            for a in axes.flat
        ]

    theirs = ct.bode_plot(PROCESS, np.geomspace(0.01, 10), dB=dB, Hz=Hz, deg=deg)
    before = state(theirs.axes)
    overlay = rs.delay_bode_plot(PROCESS, 1, ax=theirs.axes)
    assert state(theirs.axes) == before
    assert not same_color(overlay.lines[0, 0][0].get_color(), theirs.lines[0, 0][0].get_color())
    ct.set_defaults("freqplot", dB=dB, Hz=Hz, deg=deg)
    alone = rs.delay_bode_plot(PROCESS, 1)
    assert [row[:4] for row in state(alone.axes)] == [row[:4] for row in before]
    per_unit = 2 * pi if Hz else 1
    for cplt in overlay, alone:
        x, magnitude = cplt.lines[0, 0][0].get_data()
        omega = x * per_unit
        assert_allclose(10 ** (magnitude / 20) if dB else magnitude, 2 / np.hypot(1, 5 * omega))
        assert_allclose(
            cplt.lines[1, 0][0].get_ydata() * (pi / 180 if deg else 1),
            -np.arctan(5 * omega) - omega,
        )
        assert_allclose(
            marked(cplt.axes[0, 0], "o"), [[3**0.5 / 5 / per_unit, 0 if dB else 1]], atol=1e-12
        )
        assert_allclose(
            marked(cplt.axes[1, 0], "s"), [[1.688682690 / per_unit, -180 if deg else -pi]]
        )


def test_nyquist_is_drawn_as_python_control_draws_it():
    G = ct.tf(1, [1, 1, 0])
    theirs = ct.nyquist_plot(G)
    theirs.axes[0, 0].set_xlabel("mine")
    ours = rs.delay_nyquist_plot(G, 0, ax=theirs.axes)
    assert ours.axes[0, 0].get_xlabel() == "mine"
    a, b = (
        np.ma.compressed(c.lines[0, 1][0].get_xdata() + 1j * c.lines[0, 1][0].get_ydata())
        for c in (theirs, ours)
    )
    assert abs(b).max() == pytest.approx(abs(a).max(), rel=0.02) and abs(b).max() < 15.5


def test_nyquist_marks():
    cplt = rs.delay_nyquist_plot(PROCESS, 1)
    assert_allclose(marked(cplt.axes[0, 0], "s"), [[-1 / 4.251212494, 0]])
    assert legend_texts(cplt) == ["P, h = 1: stable, GM 4.25, PM 100°"]
    x, y = rs.delay_nyquist_plot(PROCESS, 1, sigma=-0.1).lines[0, 0][0].get_data()
    assert x[0] + 1j * y[0] == pytest.approx(4 * np.exp(0.1))


def test_poles_and_region_on_a_pole_zero_plot():
    theirs, result = ct.pole_zero_plot(EXAMPLE), rs.delay_pole_map(EXAMPLE, 2)
    cplt = result.plot(ax=theirs.axes)
    assert_allclose(cplt.lines[0, 0][0].get_xydata() @ [1, 1j], result.poles)
    assert cplt.lines[0, 0][0].get_marker() != theirs.lines[0, 0][0].get_marker()
    view = cplt.axes[0, 0].axis()
    edge = rs.Region([-0.1, -0.5 + 1j]).plot(ax=cplt.axes).lines[0, 0][0].get_xydata() @ [1, 1j]
    assert_allclose(edge[1:-1], [-0.5 - 1j, -0.1, -0.5 + 1j])
    assert cplt.axes[0, 0].axis() == view
    assert "asymptote of the root chain" in legend_texts(
        rs.delay_pole_map([HU_LIU, EXAMPLE], 1).plot()
    )


def test_default_views_keep_what_matters_in_sight():
    ax = rs.delay_pole_map(EXAMPLE, 1e-3).plot().axes[0, 0]
    assert -5 < ax.get_xlim()[0] < -3.4 and "far to the left" in ax.texts[0].get_text()
    assert rs.delay_pole_map(EXAMPLE, 1e-3, sigma=-9e3).plot().axes[0, 0].get_xlim()[0] < -8e3
    assert rs.delay_nyquist_plot(INTEGRATOR, 1).axes[0, 0].get_xlim() == (-3, 2)
    assert_allclose(marked(rs.delay_bode_plot(ct.tf(2, [1, -1]), 0.5).axes[0, 0], "s")[0, 1], 2)
    chained = rs.delay_pole_map(ct.tf([2, 2], [1, 2]), 1)
    assert "asymptote of the root chain" in legend_texts(chained.plot())
    assert str(chained).startswith("Not stable: a chain")


def test_locus():
    locus, result = (
        rs.delay_locus_map(EXAMPLE, 4, sigma=-0.1),
        rs.relative_stability(EXAMPLE, -0.1, 4),
    )
    cplt = locus.plot()
    ax = cplt.axes[0, 0]
    assert_allclose(cplt.lines[0, 0][0].get_xdata(), locus.loci[:, 0].real)
    assert_allclose(marked(ax, "<")[0] @ [1, 1j], result.crossing_roots[result.directions < 0])
    assert {f"h = {h:.4g}" for h in result.critical_delays} == {t.get_text() for t in ax.texts} - {
        ""
    }
    arrows = [t for t in ax.texts if t.arrow_patch]
    assert any(t.xy[0] > t.xyann[0] for t in arrows) and "Re s = -0.1" in legend_texts(cplt)


@pytest.mark.parametrize(
    ("sys", "gains"),
    [
        (ct.tf(1, [1, 0, 1]), np.linspace(-1.1, 0.9, 40)),
        (ct.tf(-1, [1, 0.1, 1]), np.linspace(0.01, 0.9, 40)),
    ],
)
def test_chart_is_filled_where_the_loop_is_stable(sys, gains):
    (patch,) = rs.gain_delay_map(sys, gains, max_delay=25).plot().axes[0, 0].patches
    delays, wrong = np.linspace(0.05, 24.95, 100), 0
    for gain in np.random.default_rng(0).uniform(gains[0], gains[-1], 30):
        filled = patch.get_path().contains_points(np.column_stack([delays, 0 * delays + gain]))
        wrong += (filled != rs.relative_stability(gain * sys).is_stable(delays)).sum()
    assert wrong <= 3  # of 3000, on the very edge
