from crossing.process.back_off import BackOff


def test_back_off_doubles_up_to_its_limit_and_starts_afresh_after_a_good_run():
    back_off, pauses, now_s = BackOff(first_s=1, longest_s=4), [], 0
    for lasted_s in (0, 0, 0, 0, 60):
        now_s += lasted_s
        back_off.failed(now_s)
        pauses.append(back_off.retry_at_s - now_s)
        now_s = back_off.retry_at_s
    assert pauses == [1, 2, 4, 4, 1]
