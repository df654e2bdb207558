"""The back ends that carry out what ``zoo.algorithms`` describes, and the choice among them.

A back end is a folder with one module for each op that it has. The module gives ``run``. Except in the reference,
it also gives ``refusal``, which takes the same arguments and returns None, or the reason why it cannot run them.
"""
