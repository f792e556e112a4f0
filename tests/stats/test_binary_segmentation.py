from skchange_graph._stats.segmentation.binary_segmentation import Split, binary_segmentation


def halve(start, stop):
    return Split((start + stop) // 2) if stop - start > 2 else None


def test_both_sides_are_searched_the_later_first():
    examined = []

    def find_split(start, stop):
        examined.append((start, stop))
        return halve(start, stop)

    assert [split.row for split in binary_segmentation(10, 18, find_split)] == [12, 14, 16]
    assert examined == [(10, 18), (14, 18), (16, 18), (14, 16), (10, 14), (12, 14), (10, 12)]


def test_a_pvalue_is_at_least_those_of_the_stretches_around_it():
    found = {
        (0, 9): Split(4, 0.02),
        (0, 4): Split(2, 0.001),
        (4, 9): Split(7, 0.04),
        (7, 9): Split(8, 0.03),
    }
    splits = binary_segmentation(0, 9, lambda *stretch: found.get(stretch))
    assert splits == [(2, 0.02), (4, 0.02), (7, 0.04), (8, 0.04)]


def test_the_outermost_pvalue_reaches_the_innermost_split_on_both_sides():
    found = {
        (0, 9): Split(4, 0.04),
        (0, 4): Split(2, 0.002),
        (0, 2): Split(1, 0.001),
        (4, 9): Split(7, 0.002),
        (7, 9): Split(8, 0.001),
    }
    splits = binary_segmentation(0, 9, lambda *stretch: found.get(stretch))
    assert splits == [(row, 0.04) for row in (1, 2, 4, 7, 8)]


def test_a_split_without_a_test_has_no_pvalue_to_pass_on():
    assert binary_segmentation(0, 4, halve) == [(2, 0.0)]
