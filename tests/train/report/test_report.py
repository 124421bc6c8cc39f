import csv
import dataclasses
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import baselines
from baselines import Result
from baselines.benchmark import references
from train.cli import main
from train.report import _figures, leaderboard, render, tables
from train.report.charts import chart, short_percent

RUN = Path(__file__).parents[2] / "samples" / "run-v1"


@pytest.fixture
def result():
    return Result.read(RUN / "result.json")


def test_rows_give_the_median_and_the_range(result):
    runs = [dataclasses.replace(result, seed=i, gap=g, regret=g) for i, g in enumerate([5, 1, 2])]
    (row,) = leaderboard.rank(runs)
    assert row.gap == (2, 1, 5) and row.typical.seed == 2


def test_other_instances_and_recipes_get_rows_of_their_own(result):
    others = [{"changes": {"horizon": 5}}, {"recipe": {"steps": 1}}, {"agent": "mine"}, {}]
    rows = leaderboard.rank(dataclasses.replace(result, **changes) for changes in others)
    assert len({(row.instance, row.agent) for row in rows}) == 4


def test_the_page_stands_alone_and_keeps_text_as_text(result, tmp_path):
    shutil.copytree(RUN, tmp_path / "run")
    dataclasses.replace(result, agent="<script>$^$</script>").write(tmp_path / "mine.json")
    (tmp_path / "one.failed.txt").write_text("Traceback\nValueError: <b>diverged</b>\n")
    (tmp_path / "settings.json").write_text("{}")
    page = tmp_path / "report.html"
    assert main(["report", str(tmp_path), "--out", str(page)]) == 0
    html = page.read_text()
    assert html.count("<script>") == 1 and "&lt;script&gt;" in html
    assert "&lt;b&gt;diverged" in html and f"{result.gap:.2%}" in html
    assert html.count("data:image/png") == 3  # the curves, the policy, and the stages of `scale`
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', html))
    assert main(["report", str(tmp_path / "run"), "--out", str(page)]) == 0


def test_mistakes_are_named_and_nothing_is_lost(tmp_path, capsys):
    page = tmp_path / "mine.html"
    page.write_text("my own page")
    assert main(["report", str(RUN), "--out", str(page)]) == 2
    assert page.read_text() == "my own page"
    assert main(["report", str(tmp_path), "--out", str(tmp_path / "new.html")]) == 2
    assert "no results" in capsys.readouterr().err
    (tmp_path / "cut.json").write_text((RUN / "result.json").read_text()[:300])
    assert main(["report", str(tmp_path), "--out", str(tmp_path / "new.html")]) == 2
    assert "cut.json is damaged" in capsys.readouterr().err


def test_the_page_opens_with_the_agent_among_the_references(tmp_path):
    for run in baselines.reference("core")["ppo"].results:
        worse = dataclasses.replace(run, agent="mine", gap=0.05, curve=[])
        worse.write(tmp_path / f"{run.env_id}.{run.preset}.seed{run.seed}.json")
    html = render(leaderboard.collect([tmp_path]))
    ranking = html.split("<h2>")[1]
    assert "<code>core</code>" in ranking and "On all 17" in ranking
    assert ranking.index(" ppo <small>reference") < ranking.index('class="own"')
    assert "5.00%" in ranking and short_percent(baselines.reference("core")["ppo"].score) in ranking
    assert "<title>mine</title>" in ranking


def test_a_run_counts_once(tmp_path):
    run = Result.read(RUN.with_name("result-v3.json"))
    for folder in ("today", "backup"):
        run.write(tmp_path / folder / "run.json")
    assert len(leaderboard.collect([tmp_path]).results) == 1
    dataclasses.replace(run, gap=0.5).write(tmp_path / "trial" / "run.json")
    with pytest.warns(UserWarning, match="another result"):
        assert leaderboard.collect([tmp_path]).results == [run]


def test_the_heuristics_stand_in_every_ranking_that_has_them():
    ranking = tables.summary(*references.rankings("sample"))
    assert ranking["heuristics"]["score"] == pytest.approx(0.00058, abs=5e-6)
    assert tables.of_ranking(ranking).rows[0][:3] == ("", "best heuristics", "read the model")
    assert render(leaderboard.Collection()).count("<i>best heuristics</i>") >= 5


NAME = r"=_\input{x} $^$ 50% [a] & #1 " + "\u03b5 \u00e9 \u4e2d"


@pytest.fixture
def exported(result, tmp_path):
    run = Result.read(RUN.with_name("result-v3.json"))
    dataclasses.replace(run, agent=NAME).write(tmp_path / "results" / "chain.json")
    dataclasses.replace(result, changes={"horizon": 3}).write(tmp_path / "results" / "other.json")
    command = ["report", str(tmp_path / "results"), f"--out={tmp_path / 'report.html'}"]
    assert main([*command, f"--export={tmp_path / 'paper'}"]) == 0
    return run, tmp_path / "paper"


def test_the_export_marks_estimates_and_keeps_names_as_text(exported):
    run, paper = exported
    with (paper / "scale-gaps.csv").open(encoding="utf-8-sig", newline="") as file:
        (row,) = (row for row in csv.DictReader(file) if row["reference"] == "False")
    assert row["agent"] == f"'{NAME}" and float(row["low"]) == pytest.approx(run.estimate["low"])
    table = (paper / "scale-gaps.tex").read_text(encoding="utf-8")
    assert f"est. {run.gap:.2%}".replace("%", r"\%") in table and r"\input" not in table
    assert "horizon=3" in (paper / "other-gaps.tex").read_text(encoding="utf-8")
    for name in ("curves", "profile", "intervals", "stages"):
        assert (paper / f"scale-{name}.pdf").read_bytes().startswith(b"%PDF")
    assert "against the number of stages" in (paper.parent / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_export_compiles(exported):
    subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], cwd=exported[1], check=True)


def test_a_profile_does_not_count_a_gap_of_over_100_percent_as_within_it():
    (ranking,) = references.rankings("sample")
    lines = _figures.profile(ranking).axes[0].lines
    shares = [
        sum(run.gap < 1 for run in runs.results) / len(runs.results)
        for _, runs, _ in ranking.standings
    ]
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx(shares) and min(shares) < 0.6


def test_every_panel_shows_its_heuristic_and_at_least_two_ticks():
    for track in ("sample", "lost_sales"):
        (ranking,) = references.rankings(track)
        for axes in _figures.curves(ranking).axes:
            low, high = axes.get_ylim()
            assert sum(low <= tick <= high for tick in axes.get_yticks()) >= 2
            is_drawn = [len(line.get_ydata()) > 0 for line in axes.lines if line.get_ls() == "--"]
            assert is_drawn == [not axes.texts]


def test_a_reference_has_its_own_colour_on_every_track():
    charts = [chart(*references.rankings(track)) for track in baselines.TRACKS]
    pairs = {(line["name"], line["colour"]) for each in charts for line in each["lines"]}
    assert len(pairs) == len(dict(pairs)) == len(set(dict(pairs).values()))
