"""Our accuracy beside the classical peers', on the same strokes.

python benchmarks/accuracy.py CASES [--only PART ...] [--sheets FOLDER] [--no-peers]
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import peers
from cases import PAINTED, VOLUMES, corrected, flat_groups, load_cases, matched_score, seeded_score

from napari_beltrami import Segmenter, segment

N_CORRECTIONS = 5
STEADY_CASES, STEADY_CORRECTIONS, LOSS = 3, 10, 0.01
MITOCHONDRIA = "vnc_em_mito"
UNSEEDED_GROUPS = "msrc", "bbbc039_nuclei", "dsb2018_nuclei", "wbc_brightfield"


def ours(case, seeds, **options):
    return segment(case.image, seeds, scope=case.scope, **case.geometry, **options)


def write_sheet(*arguments):
    import contact_sheets  # it needs OpenCV

    contact_sheets.write_sheet(*arguments)


def print_table(title, rows, with_mean=True):
    """`rows` maps a name to its cases' scores by method. A method may skip cases."""
    methods = list(dict.fromkeys(m for scores in rows.values() for case in scores for m in case))

    def mean(scores, method):
        values = [case[method] for case in scores if method in case]
        return np.mean(values) if values else np.nan

    table = {name: [mean(scores, m) for m in methods] for name, scores in rows.items()}
    if with_mean:
        table["mean"] = np.mean(list(table.values()), axis=0)
    print(f"\n| {title} | {' | '.join(methods)} |\n{'|---' * (len(methods) + 1)}|")
    for name, values in table.items():
        cells = ("" if np.isnan(value) else f"{value:.3f}" for value in values)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def score_seeded(cases, rivals, sheet):
    scores, found = [], []
    for case in cases:
        result = ours(case, case.seeds)
        labels = {name: method(case, case.seeds) for name, method in rivals.items()}
        labels |= {"start alone": result.start_labels, "default": result.labels}
        scores.append({n: seeded_score(a, case.truth, case.seeds) for n, a in labels.items()})
        found.append(result.labels)
    if sheet:
        write_sheet(sheet, cases, found, [case["default"] for case in scores])
    return scores


def seeded(folder, with_peers, sheets, rivals=peers.SEEDED):
    rivals = rivals if with_peers else {}
    rows = {
        group: score_seeded(load_cases(folder, group), rivals, sheets and sheets / f"{group}.png")
        for group in flat_groups(folder)
    }
    print_table("Set", rows)


def paper(folder, _with_peers, _sheets):
    rival = {'preset="paper"': lambda case, seeds: ours(case, seeds, preset="paper").labels}
    seeded(folder, True, None, rival)


def corrections(folder, with_peers, sheets):
    methods = {n: peers.SEEDED[n] for n in ("forest", "GrabCut", "watershed") if with_peers}
    methods["default"] = lambda case, seeds: ours(case, seeds).labels
    cases, found = load_cases(folder, PAINTED), []
    rows = {str(n): [{} for _ in cases] for n in range(N_CORRECTIONS + 1)}
    for index, case in enumerate(cases):
        for name, method in methods.items():
            seeds = case.seeds
            for scores in rows.values():
                labels = method(case, seeds)
                scores[index][name] = seeded_score(labels, case.truth, seeds)
                seeds = corrected(seeds, labels, case.truth)
        found.append(labels)
    if sheets:
        write_sheet(sheets / "corrected.png", cases, found, [case["default"] for case in scores])
    print_table("Corrections", rows, with_mean=False)


def steadiness(folder, _with_peers, _sheets):
    """How often a true correction lowers the score, on each set's first cases."""
    print(
        "\n| Mode | Corrections that lose | Worst | Mean before | Mean after |\n" + "|---" * 5 + "|"
    )
    for mode in ("default", "pretrained"):
        scores = []
        for case in (c for g in flat_groups(folder) for c in load_cases(folder, g)[:STEADY_CASES]):
            segmenter, seeds = Segmenter(case.image, **case.geometry), case.seeds
            for _ in range(STEADY_CORRECTIONS + 1):
                labels = segmenter.run(seeds, scope=case.scope, pretrained=mode != "default").labels
                scores.append(seeded_score(labels, case.truth, seeds))
                seeds = corrected(seeds, labels, case.truth)
        scores = np.reshape(scores, (-1, STEADY_CORRECTIONS + 1))
        changes, (before, after) = np.diff(scores), scores[:, [0, -1]].mean(axis=0)
        losing = f"{np.sum(changes < -LOSS)} of {changes.size} ({np.mean(changes < -LOSS):.1%})"
        print(
            f"| {mode} | {losing} | {changes.min():.3f} | {before:.3f} | {after:.3f} |", flush=True
        )


def volumes(folder, with_peers, sheets):
    rivals = {"forest": peers.forest, "random walker": peers.random_walker} if with_peers else {}
    cases = load_cases(folder, VOLUMES)
    scores = score_seeded(cases, rivals, sheets and sheets / "volumes.png")
    rows = {case.name: [score] for case, score in zip(cases, scores, strict=True)}
    print_table("Volume", rows, with_mean=False)


def unseeded(folder, with_peers, sheets):
    rows, two_classes = {}, {}
    for group in UNSEEDED_GROUPS:
        cases, found, rows[group] = load_cases(folder, group), [], []
        for case in cases:
            k = len(np.unique(case.truth[case.truth > 0]))
            labels = {name: f(case, k) for name, f in peers.UNSEEDED.items() if with_peers}
            labels["default"] = ours(case, None, n_components=k).labels
            scores = {n: matched_score(a, case.truth) for n, a in labels.items() if a is not None}
            if "Chan-Vese" in scores:
                two_classes.setdefault(group, []).append(dict(scores))
                del scores["Chan-Vese"]
            rows[group].append(scores)
            found.append(labels["default"])
        if sheets:
            scores = [case["default"] for case in rows[group]]
            write_sheet(sheets / f"unseeded_{group}.png", cases, found, scores)
    print_table("Without seeds", rows)
    if two_classes:
        print_table("Without seeds, two classes", two_classes)


def pretrained(folder, _with_peers, sheets):
    """Both modes. A case's tokens are found once, for all its runs."""
    tables = {"Set": {}, "Without seeds": {}, "Corrections": {}, "Volume": {}}
    for group in [*flat_groups(folder), VOLUMES]:
        cases, found, scores = load_cases(folder, group), [], []
        for case in cases:
            run = partial(Segmenter(case.image, **case.geometry).run, scope=case.scope)
            plain, result = run(case.seeds), run(case.seeds, pretrained=True)
            labels = {"default": plain.labels, "start": result.start_labels}
            labels["pretrained"] = result.labels
            row = {name: seeded_score(a, case.truth, case.seeds) for name, a in labels.items()}
            found.append(result.labels)
            scores.append(row["pretrained"])
            if group == VOLUMES:
                tables["Volume"][case.name] = [row]
                continue
            tables["Set"].setdefault(group, []).append(row)
            k = len(np.unique(case.truth[case.truth > 0]))
            unaided = partial(run, n_components=k, scope="similar")
            labels = {"default": unaided().labels, "pretrained": unaided(pretrained=True).labels}
            row = {name: matched_score(a, case.truth) for name, a in labels.items()}
            tables["Without seeds"].setdefault(group, []).append(row)
            if group in (PAINTED, MITOCHONDRIA):
                seeds, row = case.seeds, {}
                for n in range(1, N_CORRECTIONS + 1):
                    seeds = corrected(seeds, result.labels, case.truth)
                    result = run(seeds, pretrained=True)
                    row[str(n)] = seeded_score(result.labels, case.truth, seeds)
                tables["Corrections"].setdefault(group, []).append(row)
        if sheets:
            write_sheet(sheets / f"pretrained_{group}.png", cases, found, scores)
    for title, rows in tables.items():
        print_table(title, rows, with_mean=title in ("Set", "Without seeds"))
    cases, rows = load_cases(folder, MITOCHONDRIA), {}
    for case in cases:
        models = {"default": ours(case, case.seeds).model}
        models["pretrained"] = ours(case, case.seeds, pretrained=True).model
        rows[case.name] = [
            {
                name: seeded_score(ours(other, None, model=model).labels, other.truth, 0)
                for name, model in models.items()
            }
            for other in cases
            if other is not case
        ]
    print_table("A model from one slice, on the others", rows)


PARTS = seeded, corrections, steadiness, volumes, unseeded, paper, pretrained
PARTS = {part.__name__: part for part in PARTS}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path, help="the folder of evaluation sets")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--sheets", type=Path, help="write contact sheets into this folder")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.only:
        PARTS[name](arguments.cases, not arguments.no_peers, arguments.sheets)


if __name__ == "__main__":
    main()
