"""The live page: a thin face on `Bench`, served on loopback by `ttdctl ui`.

static/ (the browser) ─▶ server ─▶ guard ─▶ app ─▶ session ─▶ worker ─▶ Bench
"""
