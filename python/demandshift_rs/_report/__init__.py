"""One HTML file that shows a verb's results to a buyer.

A report takes the frames that a job hands on, and keeps only what it will show. `file.opened` gives
one its place on disk. Python works out the figures and the words; the scripts in `assets` only list
and draw them.
"""
