import io
import re
import subprocess
import sys
import warnings
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from report_cases import (
    AWKWARD,
    CASES,
    case,
    corners,
    main_axes,
    names,
    small,
    study,
    texts,
    with_data,
    with_selection,
    with_trait,
)

from ddtlcm_jax import Fit, InputError
from ddtlcm_jax.analysis.chains import rank_counts
from ddtlcm_jax.analysis.describe import characteristics
from ddtlcm_jax.analysis.levels import common_level, shown_levels
from ddtlcm_jax.report.figures import KINDS, draw, style, tree
from ddtlcm_jax.report.text import labels
from ddtlcm_jax.trees.tree import Tree

pytestmark = pytest.mark.filterwarnings("error")


def covariate_table(result):
    n = result.data.n_people
    columns = pd.DataFrame({"age": np.linspace(20, 70, n), "$sex$": ["f", "m"] * (n // 2)})
    return characteristics(result, result.data, [columns]).frame


def figure_of(name, kind):
    result = {"selection": with_selection, "loadings": with_trait}.get(kind, lambda x: x)(
        case(name)
    )
    if kind == "effects":
        figures = {"mean": 0.1, "sd": 0.2, "lower": -0.3, "upper": 0.5}
        table = pd.DataFrame({"class": result.class_labels, "term": "$age$", **figures})
        table["reference"] = result.class_labels[0]
        return draw(result, kind, table=table)
    if kind in ("patterns", "ancestors", "branches"):  # the browser checks them with every item
        return draw(result, kind, items=result.data.items[:8])
    return draw(result, kind, **{"table": covariate_table(result)} if kind == "covariates" else {})


def text_faults(figure):
    """Text that leaves the figure or runs into other text, as matplotlib itself draws it."""
    drawn = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", lambda text, _: drawn.append(text))
        figure.draw(renderer := RendererAgg(1, 1, figure.dpi))
    shown = [text for text in drawn if text.get_visible() and text.get_text().strip()]
    boxes = [(text, text.get_window_extent(renderer).padded(-1.5)) for text in shown]
    inside = figure.bbox.contains
    faults = [text for text, box in boxes if not (inside(*box.p0) and inside(*box.p1))]
    x0, y0, x1, y1 = np.array([box.extents for _, box in boxes]).T
    meet = (x0[:, None] < x1) & (x0 < x1[:, None]) & (y0[:, None] < y1) & (y0 < y1[:, None])
    return faults + [(shown[i], shown[j]) for i, j in np.argwhere(np.triu(meet, 1))]


# The cases left out differ from "plain" only in their chains, or in a table of candidates.
# The browser checks the crowded one.
@pytest.mark.parametrize(
    "name", [x for x in CASES if not re.search("chain|draw|modes|sel|surv|crowd", x)]
)
def test_the_main_figure_is_legible(name):
    assert text_faults(draw(case(name))) == []


@pytest.mark.filterwarnings("ignore::ddtlcm_jax.FitWarning")
@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("one class", "patterns heatmap items variances tree selection checks covariates"),
        ("constant and empty items", "patterns heatmap items checks loadings"),
        ("nothing varies", "patterns branches items checks trace"),
        ("many chains", "trace"),
        ("crowded", "ancestors heatmap items variances tree trace rank checks covariates effects"),
    ],
)
def test_the_other_figures_are_legible(name, kinds):
    faults = {kind: text_faults(figure_of(name, kind)) for kind in kinds.split()}
    assert {kind: found for kind, found in faults.items() if found} == {}


def test_the_check_of_legibility_sees_faults():
    figure = draw(case("plain"), "variances")
    (
        figure.text(0.5, 0.8, "one"),
        figure.text(0.5, 0.8, "over another"),
        figure.text(0.99, 0.9, "out"),
    )
    assert len(text_faults(figure)) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_names_are_saved_as_typed(kind):
    buffer, figure = io.BytesIO(), figure_of("awkward", kind)
    figure.set_layout_engine(None)  # it takes most of the time, and changes no text
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(buffer, format="svg")
    written = " ".join(" ".join(ElementTree.fromstring(buffer.getvalue()).itertext()).split())
    expected = {
        "profiles": [*AWKWARD, "_Prudent $1$", "_g $1$", "$b$"],
        "heatmap": [*AWKWARD, "<q>Western</q>"],
        "patterns": [*AWKWARD, "_g $1$", "R&D"],
        "ancestors": [*AWKWARD, "Node B"],
        "branches": [*AWKWARD, "Node B"],
        "effects": ["$age$", "_Prudent $1$"],
        "loadings": [*AWKWARD, "_g $1$"],
        "variances": ["_g $1$", "<u>g2</u>"],
        "selection": ["Classes"],
        "checks": ["×"],
        "covariates": ["$sex$ = f", "R&D"],
    }.get(kind, ["_Prudent $1$"] if kind in ("items", "tree") else ["Chain 0"])
    assert [name for name in expected if name not in written] == []


@pytest.mark.quick
@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_a_figure_saves_without_changing_matplotlib(tmp_path, suffix, magic):
    before = dict(mpl.rcParams.copy())
    figure = Fit(case("awkward")).plot()
    figure.savefig(tmp_path / f"figure.{suffix}")
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(magic)
    assert dict(mpl.rcParams.copy()) == before


def test_a_letter_that_the_usual_font_lacks_finds_a_font_that_has_it():
    letter = "\N{MATHEMATICAL SCRIPT CAPITAL A}"  # in the STIX fonts, which matplotlib ships
    assert style._family_with(letter) not in (None, "DejaVu Sans")
    result = with_data(case("one class"), labels=(letter, "b", "tea\x00\ttime", "d"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # as of a missing glyph
        draw(result).savefig(io.BytesIO(), format="png", dpi=50)


def heights(y, row):
    """Probabilities, from places in a row of bars."""
    return (row + 0.4 - y) / 0.8


def bars_and_lines(ax):
    """The tops of the bars, and (lines, 2) the ends of the intervals."""
    *_, bars, lines = ax.collections
    return corners(bars)[:, 2, 1], np.array(lines.get_segments())[:, :, 1]


def test_each_row_of_bars_is_its_class_in_the_draws():
    result = case("plain")
    ax, theta = main_axes(result, "profiles"), result.draws.theta[..., 1::2].reshape(-1, 3, 12)
    (tops, ends), classes = bars_and_lines(ax), names(ax.get_yticklabels())
    tops, ends = tops.reshape(3, 12), ends.reshape(3, 12, 2)
    assert sorted(name[:7] for name in classes) == ["Class 1", "Class 2", "Class 3"]
    for row, name in enumerate(classes):
        draws = theta[:, int(name[6]) - 1]
        np.testing.assert_allclose(heights(tops[row], row), draws.mean(axis=0), atol=1e-5)
        bounds = np.quantile(draws, [0.025, 0.975], axis=0)
        np.testing.assert_allclose(heights(ends[row].T, row), bounds, atol=1e-5)
    scale = zip(names(ax.get_yticklabels(minor=True)), ax.get_yticks(minor=True), strict=True)
    assert [(x, round(heights(y, 0), 6)) for x, y in scale][:2] == [("0", 0), ("1", 1)]


def test_levels_stack_to_one_with_the_last_at_the_foot():
    result = case("stacked")
    ax, leaf = main_axes(result, "profiles"), tree.lay_out(result).order[0]
    tops, ends = bars_and_lines(ax)
    totals = result.draws.theta[:, :, leaf, 3::-1].cumsum(axis=-1).reshape(-1, 4)
    np.testing.assert_allclose(heights(tops[:4], 0), totals.mean(axis=0), atol=1e-5)
    bounds = np.quantile(totals[:, :3], [0.025, 0.975], axis=0)
    np.testing.assert_allclose(heights(ends[:3].T, 0), bounds, atol=1e-5)


def test_an_item_with_many_levels_does_not_cost_the_others_their_intervals():
    figure = draw(small(100, (2,) * 20 + (25,)))
    assert len(bars_and_lines(figure.axes[0])[1]) == 3 * 20
    assert "where they fit" in figure.caption


def test_the_heat_map_darkens_with_the_probability():
    result = case("plain")
    mean = result.draws.theta[..., 1::2].mean(axis=(0, 1))[tree.lay_out(result).order]
    (mesh,) = main_axes(result, "heatmap").findobj(QuadMesh)
    np.testing.assert_allclose(mesh.get_array(), mean, atol=1e-5)
    assert mesh.get_clim() == (0, 1)
    scale = mesh.cmap(np.linspace(1, 0, 20))
    for steps in (scale, *(style.shades(style.hue(i), 5) for i in range(9))):
        assert (np.diff(steps[:, :3] @ [0.3, 0.6, 0.1]) > 0).all()


def test_the_tree_shows_its_times_and_support():
    result = small()
    # Three draws in four join classes 1 and 3 at time 0.6; the rest join 1 and 2.
    usual = (np.arange(60) % 4 > 0)[None, :, None].repeat(2, axis=0)
    trees = Tree(
        np.where(usual, [5, 1], [3, 1]).astype(np.int32),
        np.where(usual, [2, 4], [4, 2]).astype(np.int32),
        np.broadcast_to(-np.log([0.75, 0.4]), (2, 60, 2)),
    )
    result = replace(result, draws=replace(result.draws, tree=trees))
    assert tree.lay_out(result).order == [0, 2, 1]
    assert {"0.25", "0.35", "0.40", "0.75", "75%"} <= set(texts(draw(result)))
    assert {"75%", "25%"} <= set(texts(draw(result, "tree")))


@pytest.mark.parametrize("name", ["fixed tree", "independent"])
def test_a_tree_that_was_not_learned_claims_no_support(name):
    for kind in ("profiles", "tree"):
        figure = draw(case(name), kind)
        assert not [text for text in texts(figure) if text.endswith("%")]
        assert "credibility" not in figure.caption


def test_the_most_separating_item_comes_first():
    result = case("plain")
    spread = np.ptp(result.draws.theta[..., 1::2].mean(axis=(0, 1)), axis=0)
    titles = [ax.get_title() for ax in draw(result, "items", n=3).axes if ax.axison]
    assert titles == [f"item{j + 1}" for j in np.argsort(-spread)[:3]]


def test_covariates_are_drawn_by_class_whatever_the_order_of_the_table():
    result = case("plain")
    table = covariate_table(result)
    age = table[table["variable"] == "age"]
    (ax,) = draw(result, "covariates", table=age[::-1]).axes
    assert ax.collections[-1].get_offsets()[:, 0].tolist() == age["mean"].tolist()


def test_ranks_show_a_chain_that_lies_apart():
    draws = np.random.default_rng(0).normal(size=(2, 100)) + np.array([[0], [50]])
    assert rank_counts(draws).tolist() == [[10] * 10 + [0] * 10, [0] * 10 + [10] * 10]


def test_a_trace_is_of_the_quantity_named():
    result = case("plain")
    ax = main_axes(result, "trace", quantities=["theta[2, item3=0]"])
    drawn = [line.get_ydata() for line in ax.lines]
    np.testing.assert_array_equal(drawn, result.draws.theta[:, :, 1, 4])


@pytest.mark.parametrize(
    "kind", ["profiles", "patterns", "branches", "heatmap", "items", "variances", "tree", "checks"]
)
def test_a_figure_passed_on_alone_carries_the_warning(kind):
    few = {"n": 1} if kind == "items" else {}
    assert "not converged" in draw(case("one chain"), kind, **few).caption


def test_the_warning_follows_the_fit():
    assert "solution 1 of 2 rival solutions" in draw(case("rival modes"), "variances").caption
    assert "converged" not in draw(case("plain"), "variances").caption


@pytest.mark.parametrize(
    ("levels", "drawn"),
    [(("0", "1"), "1"), (("2", "1"), "2"), (("Yes", "No"), "Yes"), (("Any", "None"), "Any")],
)
def test_a_binary_item_is_drawn_at_its_affirmative_level(levels, drawn):
    data = with_data(case("one class"), levels=(levels,) * 4).data
    assert common_level(shown_levels(data)) == drawn
    assert [common_level(shown_levels(data, level)) for level in levels] == list(levels)


def test_items_can_be_chosen_and_the_caption_left_out():
    figure = draw(case("plain"), items=["item2", "item9"], caption=False)
    assert [text.get_text() for text in figure.axes[0].get_xticklabels()] == ["item2", "item9"]
    assert figure.get_supxlabel() == ""
    assert "posterior" in draw(case("plain"), items=["item2"]).get_supxlabel()


def test_a_figure_is_drawn_on_the_axes_given_and_keeps_to_their_room():
    figure = Figure((12, 4))
    left, right = figure.subplots(1, 2)
    room, other = right.get_position().padded(1e-6), left.get_position().bounds
    assert Fit(case("plain")).plot("patterns", ax=right) is figure
    assert right.get_yticklabels()[0].get_text() == "item1"
    assert len(figure.axes) > 2 and not left.has_data() and left.get_position().bounds == other
    for ax in figure.axes[1:]:
        assert all(room.contains(*corner) for corner in ax.get_position().corners())


def test_labels_limits_and_styles_work_as_in_any_figure():
    chosen = {"font.size": 13, "font.family": "serif", "text.color": "red", "axes.facecolor": "tan"}
    with matplotlib.style.context(chosen), mpl.rc_context({"svg.fonttype": "none"}):
        (ax,) = draw(case("plain"), "variances").axes
        ax.set(xlabel="Spread", xlim=(0, 400))
        ax.figure.savefig(buffer := io.StringIO(), format="svg")
    assert ">Spread<" in buffer.getvalue() and ">400<" in buffer.getvalue()
    assert "Variance σ²" not in buffer.getvalue()
    name = ax.get_yticklabels()[0]
    assert (name.get_size(), name.get_family()[0]) == (13, "serif")
    assert ax.get_facecolor()[:3] == to_rgb("tan")


def test_forest_plots_show_the_tables_ratios_on_a_log_axis():
    result, (_, membership, outcome) = case("plain"), study("plain")
    ratios = {
        "outcome": outcome.query("kind == 'ratio'")["mean"],
        "odds": np.exp(membership.query("term == 'age'")["mean"]),
    }
    axes = (
        draw(result, "effects", table=outcome).axes[1],
        draw(result, "effects", table=membership).axes[0],
    )
    for ax, expected in zip(axes, ratios.values(), strict=True):
        np.testing.assert_allclose(ax.collections[-1].get_offsets()[:, 0], expected)
        assert ax.get_xscale() == "log" and "against Class 1" in ax.get_title()
        assert [x.get_text() for x in ax.get_yticklabels()] == ["Class 2", "Class 3"]


def test_the_strongest_loading_comes_first():
    ax = main_axes(with_trait(case("plain")), "loadings")
    assert names(ax.get_yticklabels())[0] == "item1"
    assert names(ax.texts)[0].startswith(("0.9", "1.0"))


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("pie", {}, "no figure of kind 'pie'"),
        (["tree"], {}, "no figure of kind"),
        ("profiles", {"colour": "red"}, "no option 'colour'.*items, level, caption"),
        ("profiles", {"items": ["iten3"]}, "Did you mean 'item3'"),
        ("profiles", {"items": []}, "items is empty"),
        ("profiles", {"items": 5}, "no item '5'"),
        ("heatmap", {"level": "yes"}, "Choose from 0, 1"),
        ("items", {"n": 0}, "n is 0"),
        ("trace", {"quantities": "pi[7]"}, "no quantity 'pi.7.'"),
        ("rank", {"quantities": 3}, "no quantity '3'"),
        ("selection", {}, "select_classes"),
        ("covariates", {}, "describe"),
        ("effects", {}, "no covariates"),
        ("effects", {"table": pd.DataFrame({"a": [1]})}, "not a table from this fit"),
        ("loadings", {}, "no trait"),
        ("tree", {"ax": [1, 2]}, "one matplotlib Axes"),
    ],
)
def test_bad_options_are_refused_with_the_fix(kind, options, message):
    with pytest.raises(InputError, match=message):
        draw(case("plain"), kind, **options)


def test_shortened_names_stay_apart():
    names = [labels.shorten(label) for label in case("crowded").data.labels]
    assert all(a != b for a, b in combinations(names, 2))


def test_drawing_needs_neither_jax_nor_pyplot():
    code = (
        "import sys, ddtlcm_jax.report.page.html;"
        "assert not {'jax', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
