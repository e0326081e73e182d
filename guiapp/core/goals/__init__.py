"""What a study is for. Each goal is a criterion for the next run, and an answer."""
