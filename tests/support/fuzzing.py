from hypothesis import strategies as st

ODD_VALUES = st.sampled_from([None, -1, 0, 3, 2**70, 1.5, "", "../x", [], [1], {}])


def change_one_value(data, document):
    """In place, at any depth of a JSON document."""
    parent = document
    while True:
        keys = parent if type(parent) is dict else range(len(parent))
        key = data.draw(st.sampled_from(list(keys)))
        has_members = isinstance(parent[key], dict | list) and parent[key]
        if not (has_members and data.draw(st.integers(0, 7))):
            break
        parent = parent[key]
    parent[key] = data.draw(ODD_VALUES)
