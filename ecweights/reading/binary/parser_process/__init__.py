"""What runs in the parser's own process, where a file can crash, hang or exhaust it without harming anyone else.

That process imports this folder as a package of its own and nothing else of ecweights, which keeps it quick to
start. So imports here are relative, and each parser yields built-in values only.
"""
