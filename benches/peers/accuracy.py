"""Time to a marginal error of 1e-9: `auto` against the fastest peer that arrives.

A time runs from the cost matrix to the plan, so ours includes the proof. A peer is cut off at
`--patience` times our time (but at least `--least` seconds), or once another peer has beaten it.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import problems
from solvers import PEERS
from trial import duration, heading, row, timed

TOLERANCE = 1e-9
GAMMAS = [0.1, 0.01, 1e-3, 1e-4, 1e-6, 1e-9]
IMAGES = [
    "mnist 0",
    "mnist 1",
    "dotmark ClassicImages 32",
    "dotmark GRFmoderate 32",
    "dotmark ClassicImages 64",
]
CLOUDS = [f"cloud {size} {weights}" for size in (1000, 4000) for weights in ("random", "uniform")]

# Our time, then the fastest peer and its time; or None and the time that every peer was given.
Outcome = tuple[float, str | None, float]


def race(name: str, gamma: float, options: argparse.Namespace) -> Outcome:
    ours = timed("unsink", name, gamma, TOLERANCE)
    if ours is None or not ours[1] <= TOLERANCE:
        raise SystemExit(f"unsink did not arrive on {name} at gamma {gamma}: {ours}")
    if gamma < options.peers_down_to:
        return ours[0], None, 0
    winner, best = None, max(options.patience * ours[0], options.least)
    for peer in PEERS:
        # A first run is slower than its repeats, so a little grace keeps a close rival in.
        grace = 0.3 * best + 0.05 if winner else 0
        run = timed(peer, name, gamma, TOLERANCE, seconds=best + grace)
        if run and run[1] <= TOLERANCE and run[0] < best:
            winner, best = peer, run[0]
    return ours[0], winner, best


def cell(outcome: Outcome, reference: float) -> str:
    ours, winner, theirs = outcome
    if not theirs:
        return f"{duration(ours)}, {ours / reference:.1f}x our 1e-4"
    verdict = f"{theirs / ours:.1f}x {winner}" if winner else f"no peer in {theirs / ours:.0f}x"
    return f"{duration(ours)}, {verdict}"


def plot(results: dict[str, list[Outcome]], path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "unsink", "font.size": 9})
    names = list(results)[:: max(1, len(results) // 4)][:4]
    figure, axes = plt.subplots(1, len(names), figsize=(10, 3), sharey=True, squeeze=False)
    for panel, name in zip(axes[0], names, strict=True):
        pairs = list(zip(GAMMAS, results[name], strict=True))
        series = [
            ("unsink", "o-", "#0072b2", [(g, ours) for g, (ours, _, _) in pairs]),
            ("fastest peer", "s-", "#d55e00", [(g, t) for g, (_, won, t) in pairs if won]),
            (
                "no peer by then",
                "^",
                "#777777",
                [(g, t) for g, (_, won, t) in pairs if t and not won],
            ),
        ]
        for label, style, colour, points in series:
            gammas, times = [point[0] for point in points], [point[1] for point in points]
            panel.loglog(gammas, times, style, color=colour, label=label, markersize=4)
        panel.set(title=name, xlabel="gamma", xlim=(0.3, 3e-10), xticks=[1e-1, 1e-3, 1e-6, 1e-9])
    axes[0][0].set_ylabel("seconds to a marginal error of 1e-9")
    axes[0][-1].legend(frameon=False, loc="lower right")
    figure.tight_layout()
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help='such as "cloud 1000 random"')
    parser.add_argument("--patience", type=float, default=11)
    parser.add_argument("--least", type=float, default=1)
    parser.add_argument("--peers-down-to", type=float, default=1e-4, metavar="GAMMA")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    if not problems.data_folder():
        print("UNSINK_DATA is not set, so the images are left out.")
    results = {}
    heading("Problem", *(f"gamma {gamma:g}" for gamma in GAMMAS))
    for name in options.problems or (IMAGES if problems.data_folder() else []) + CLOUDS:
        results[name] = outcomes = [race(name, gamma, options) for gamma in GAMMAS]
        row(name, *(cell(outcome, outcomes[GAMMAS.index(1e-4)][0]) for outcome in outcomes))
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
