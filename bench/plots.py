"""Draws the distributions of latency and lateness."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

Samples = dict[str, list[float]]
OURS = ["#0072b2", "#009e73", "#56b4e9", "#7b52ab"]
THEIRS = {"bare": "#444444", "bare with poll": "#999999", "liblo": "#d55e00", "pd": "#cc79a7"}


def draw(latency: Samples, lateness: Samples, path: Path) -> None:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    titles = ["Latency of one message (µs)", "Lateness of a held bundle (µs; below 0 is early)"]
    for axes, title, relays in zip(figure.subplots(1, 2), titles, [latency, lateness]):
        colours = iter(OURS)
        for name, samples in relays.items():
            shares = [(rank + 1) / len(samples) for rank in range(len(samples))]
            is_ours = name not in THEIRS
            colour = next(colours) if is_ours else THEIRS[name]
            axes.plot(sorted(samples), shares, label=name, color=colour, linewidth=2.2 if is_ours else 1.2)
        axes.set_xscale("symlog", linthresh=10)
        axes.set_xlim((0, 10000) if relays is latency else (-1000, 1e6))
        axes.set_xticks([tick for tick in (-1000, -100, -10, 0, 10, 100, 1000, 10000) if tick >= axes.get_xlim()[0]])
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set(title=title, ylabel="Share of messages at or below")
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right", fontsize=9)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
