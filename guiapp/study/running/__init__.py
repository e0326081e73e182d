"""Drive a simulator until a study is full."""
