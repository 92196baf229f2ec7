"""A benchmark misses a target when what it measures goes wrong. None is run here in full."""

from benchmarks import evm


def missed(results):
    return [result.name for result in results if not result.is_met]


def test_a_user_who_was_not_demodulated_misses_the_evm_target(monkeypatch):
    heard = evm.user_signal
    monkeypatch.setattr(
        evm, "user_signal", lambda found, user: heard(found, user) if user else None
    )
    assert missed([next(evm.run(quick=True))])
