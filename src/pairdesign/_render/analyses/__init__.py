"""The analyses that a command can add to a design, a module each.

A module has ``view(design, **options)``, which gives a `View`, and may have
``check(problem, existing, **options)``, which refuses bad options before a long search.
The options are the values of its flags in `_cli/flags.py`.
"""
