"""The records of boards that were qualified, and what they say about their lot.

keeping ─▶ LOT/SERIAL/test-NNN/ (record, exports, page) ─▶ summary ─▶ tables, page
"""
