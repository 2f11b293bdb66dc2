"""Whether an analyser can be believed: T/CAEPI 13-2018 chapter 7 and Appendix C.

Nothing is imported here, so that judging an hour loads neither scipy nor scikit-learn.
"""
