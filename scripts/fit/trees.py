"""Boosted trees by LightGBM, stored as the judge reads them."""

from collections.abc import Callable
from typing import Any

import lightgbm
import numpy as np

Objective = Callable[
    [np.ndarray], tuple[np.ndarray, np.ndarray]
]  # the loss's slope and curvature at each row
Stored = dict[str, np.ndarray]


def fit_trees(
    table: np.ndarray,
    names: list[str],
    objective: Objective,
    signs: dict[str, int],
    count: int,
    depth: int,
    **options: Any,
) -> Stored:
    """`signs` say which way a measurement must count, which keeps the trees sane on unseen kinds of data."""
    parameters = {
        "objective": lambda values, _: objective(values),
        "max_depth": depth,
        "num_leaves": 2**depth,
        "learning_rate": 0.2,
        "feature_fraction": 0.3,
        "min_data_in_leaf": 20,
        "min_sum_hessian_in_leaf": 0.05,
        "lambda_l2": 1.0,
        "max_delta_step": 3.0,
        "max_bin": 47,
        "monotone_constraints": [signs.get(name, 0) for name in names],
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbosity": -1,
    }
    booster = lightgbm.train(parameters | options, lightgbm.Dataset(table), count)
    flat = [_level_by_level(tree["tree_structure"], depth) for tree in booster.dump_model()["tree_info"]]
    columns, thresholds, missing_right, leaves = (np.array([tree[key] for tree in flat]) for key in flat[0])
    return {
        "names": np.array(names),
        "columns": (columns + len(names) * missing_right).astype(np.int16),
        "thresholds": thresholds.astype(np.float32),
        "leaves": leaves.astype(np.float32),
    }


def _level_by_level(root: dict[str, Any], depth: int) -> dict[str, list]:
    """A leaf that comes early is repeated below a question whose answer makes no difference."""
    nodes, tree = [root], {"columns": [], "thresholds": [], "missing_right": []}
    for _ in range(depth):
        for node in nodes:
            threshold = float(f"{np.clip(node.get('threshold', 0), -1e30, 1e30):.5g}")
            is_unseen = node.get("missing_type") != "NaN"  # LightGBM then takes it for 0
            tree["columns"].append(node.get("split_feature", 0))
            tree["thresholds"].append(threshold)
            tree["missing_right"].append(int(threshold < 0 if is_unseen else not node["default_left"]))
        nodes = [node.get(side, node) for node in nodes for side in ("left_child", "right_child")]
    return tree | {"leaves": [round(node["leaf_value"], 3) for node in nodes]}
