def judge_progress(a, b):
    pass
