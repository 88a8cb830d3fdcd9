"""Draws the benchmark's chart."""
from pathlib import Path

import matplotlib  # type: ignore
from matplotlib.figure import Figure  # type: ignore

OURS, THEIRS, FLOOR = "#0b6bcb", "#8c959f", "#c9ced4"


def draw(file: Path, panels: dict[str, dict[str, float]]) -> None:
    """One panel of labelled bars for each title."""
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "vouch", "font.size": 9})
    figure = Figure(figsize=(10, 2.3), layout="constrained")
    for axes, (title, bars) in zip(figure.subplots(1, len(panels)), panels.items()):
        colours = [OURS if "Vouch" in name else FLOOR if "floor" in name else THEIRS
                   for name in bars]
        drawn = axes.barh(list(bars), list(bars.values()), color=colours, height=0.6)
        axes.bar_label(drawn, [f"{value:,.0f}" for value in bars.values()], padding=3)
        axes.set_title(title, loc="left", fontsize=9, fontweight="bold")
        axes.invert_yaxis()
        axes.margins(x=0.3)
        axes.set_xticks([])
        axes.tick_params(left=False)
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.savefig(file, metadata={"Date": None, "Creator": None})
