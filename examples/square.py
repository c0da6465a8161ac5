"""§5.2: partition a 120×120 square with a free boundary, and measure the junctions' angles."""

from common import command_line, junction_angles, panels, save, show_partition, summary

from napari_beltrami import grid_graph, partition

PRINTED_ALPHAS = {3: 5e-7, 5: 1e-6, 7: 1e-6}


def main(arguments=None):
    chosen = command_line(__doc__).parse_args(arguments)
    shape, counts, starts = ((48, 48), (3, 5), 2) if chosen.small else ((120, 120), (3, 5, 7), 10)
    square = grid_graph(shape)
    figure, axes = panels(2, len(counts))
    measured = {}
    for column, count in zip(axes.T, counts, strict=True):
        options = {"beta": 2, "q": 1, "init": "random", "n_init": starts}
        result = partition(square, count, **options)
        measured[count] = junction_angles(result, shape, radius=4)
        print(f"k {count}: {summary(result)}; angles {measured[count]}")
        show_partition(column, result, shape, f"k = {count}")
        if not chosen.small:
            printed = partition(square, count, alpha=PRINTED_ALPHAS[count], **options)
            print(f"  at the printed {summary(printed)}")
    save(figure, chosen.out, "square")
    return measured


if __name__ == "__main__":
    main()
