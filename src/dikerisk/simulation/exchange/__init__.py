"""The rivers and dikes in time: flow through breaches and over crests, growth, and failure.

It knows the land only by its level at each link, so the storage cells and the raster solver share it. A step is:

1. `propose_flows`, which leaves a linearised flow for each link in `ports`;
2. the land's own step, which fills in each port's `passed` and each passage's `next_land` (and `next_far`);
3. `settle_flows`, and then, if the step can be tried again, `part_before_failure`;
4. `finish_step`.
"""
