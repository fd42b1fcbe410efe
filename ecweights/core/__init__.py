"""The statistics, from arrays to arrays. Nothing here knows a DataFrame, a plan or a sentence for the user.

To check it against the paper, read three files in this order:

    estimator.py            the paper's table of weights and its estimator, in the paper's symbols
    weights/propensity.py   the score π(X) that those weights need, and how fitting it adds to the variance
    sandwich.py             the variance, for which the paper gives no formula

The rest extends the paper:

    arrays.py, sample.py    how patients are laid out, and their weights within each group
    measures.py             differences and ratios
    comparison.py           which groups are compared, and the external controls' share ω
    group_means.py          the three means, and their contrasts
    bootstrap.py            resampling, with every model refitted
    intervals.py, fit.py    an interval for any comparison
    weights/                other ways to weight, and balance
    outcomes/               the arithmetic of each kind of outcome
    borrowing/              rules that allow for biased external controls
    imputation/             missing values
"""
