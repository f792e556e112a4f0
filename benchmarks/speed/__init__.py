"""Speed and memory, as ratios beside a peer measured in the same run."""
