"""The recipe `fast`: elements at different delays share each sweep.

A sweep of bandwidth B resolves arrivals about 1/B apart. The top delay bits put each element of a
group in a time slot of its own, and the group steps through its bits together.

method ─▶ (run) ─▶ gate ─▶ group_fit ─▶ board
"""
