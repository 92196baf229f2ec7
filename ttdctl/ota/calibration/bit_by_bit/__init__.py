"""The usual method: find each element's own field in each state, and fit one element at a time.

method, schedule ─▶ (run) ─▶ separation or holography ─▶ element_model, element_fit ─▶ board
"""
