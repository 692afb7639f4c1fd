"""Help for every term on the pages, by field name, widget key or column heading."""

from gofcore.families import FAMILIES
from gofcore.statistics import STATISTICS


def _bullets(entries: dict[str, str]) -> str:
    return "\n".join(f"- **{name}**: {text}" for name, text in entries.items())


HELP = {
    "columns": "The measurements whose dependence is to be modelled. Choose two or more.",
    "log_returns": "log(value / previous value). Use it for prices and other positive levels.",
    "differences": "Value minus previous value. Use it for trending series that can be negative.",
    "autoregression": "Keep what the five previous rows of a column do not predict.",
    "garch": "Divide each value by its GARCH(1,1) volatility, to even out calm and wild periods.",
    "garch_kind": "With **GJR**, a fall may raise the volatility more than a rise does. With **t "
    "errors**, a few extreme days sway the fit less.",
    "backtest": "Each day's value at risk is forecast from earlier days alone. A day whose loss "
    "passes it is an *exceedance*. A sound model has about as many as its level implies, spread "
    "out in time, and about as large as its expected shortfall says.",
    "backtest_window": "How many of the latest rows each fit uses. Forecasts start after the first "
    "window.",
    "backtest_refit": "The filter, the margins and the copula are fitted again after so many rows. "
    "In between, only the filter's mean and volatility move.",
    "backtest_filter": "It makes the forecast follow calm and wild periods. It is fitted within "
    "each window, in place of any filter on the Data page, which has seen all the rows.",
    "reverse": "Changing a column's sign turns negative dependence on it into positive.",
    "serial": "Rows of a time series resemble their neighbours, so they tell less than their "
    "number suggests. Allowing for that widens every test, band and interval. Automatic allows "
    "for it if neighbouring rows are alike, and the rows have dates or are returns.",
    "parts": "The test looks at several things. Each has its own p-value, and the verdict allows "
    "for having looked that often.",
    "shape": "Four tests that need no family. Each rejection rules out every family that has the "
    "property.",
    "change": "How much the copula before each row differs from that after it. Without a change, "
    "the whole path stays under the line in 95% of samples.",
    "events": "Return periods need one row per event, not every hour of a storm. Block maxima keep "
    "each column's largest value per block. Peaks keep it for each spell above a threshold.",
    "block_maxima": "A calendar period, if the rows have dates, or a number of rows.",
    "peaks": "A spell begins when the leading column passes this quantile.",
    "peaks_of": "The column whose values say when a spell begins and ends.",
    "peaks_above": "In the units of the leading column, as the file has them.",
    "peaks_scale": "A quantile suits any column. A value suits a flood stage or a design level.",
    "spell_side": "Below reverses the leading column's sign, so that its lowest values are the "
    "peaks.",
    "pairing": "Which value of each other column goes with a peak. **At the peak** takes the same "
    "row, such as the same day. Maxima over a spell need not coincide, and look more dependent.",
    "peak_window": "Each other column's maximum is taken within so many rows of the peak.",
    "spell_sizes": "A spell's duration is in rows. Its volume is the sum of the leading column's "
    "distances beyond the threshold.",
    "thresholds": "Kendall's tau and the number of events, at a range of thresholds.",
    "detrend": "Moves each value along its column's straight trend, to the level of the last date.",
    "rank_within": "Replaces each value by its level, from 0 to 1, within its month of the year or "
    "its group. It removes seasons, or pools sites. Answers are then about those levels.",
    "keep_months": "Analyse one season by itself.",
    "censored": "A censored value is only a bound on the true one, as when a payment stops at the "
    "policy's limit, or a sample is under the limit of detection.",
    "peak_gap": "A spell ends after this many rows that are below the threshold or missing.",
    "water_year_start": "Choose a month in the dry season, so that no flood spans two years.",
    "drop_closed": "Drops the rows in which every return is zero, as on a holiday.",
    "keep_dates": "As year-month-day. A year or a month alone takes in all of it.",
    "keep_rows": "Rows are counted from 1, after the other steps have been applied.",
    "bound": "State a limit only if it is certain, such as 100 for a percentage. A column with no "
    "negative value is taken to stay at or above zero.",
    "heldout": "Each model is fitted five times with a fifth of the rows left out, and scored on "
    "those. Further right is better; a bar is one standard error of the gap to the best.",
    "Held-out loss": "How far the model is behind the best, in log likelihood on rows that its fit "
    "has not seen, ± a standard error. Only promising models are scored.",
    "Largest error": "The largest error in the probability that two columns both lie beyond "
    "given quantiles, with a 95% interval.",
    "models": "Answers and scenarios come from the first of these that sharp does not reject. "
    "The plausible range assumes none of them.",
    "quantile_level": "The column does not pass its quantile with this probability. "
    "If the risk lies in low values, 0.99 gives the 1% quantile.",
    "conditions": "Conditions on other columns, under which the quantile is wanted.",
    "other_periods": "They join the figure and the table.",
    "kind": "**And**: every column passes its threshold in the same row. **Or**: at least one "
    "does. **Kendall**: the row is more extreme than the threshold pair by its joint probability. "
    "**IFORM**: the contour of offshore standards, with the second column taken given the first.",
    "role": "Whether the column is part of the event, or a condition that is given.",
    "scale": "Choose an observed row to get the return period of an event that happened.",
    "retention": "The loss at which the layer begins to pay.",
    "limit": "The most that the layer pays for one row.",
    "portfolio": "The weights are amounts of money, also when the columns are log returns.",
    "tail_check": "Of the rows in which one column is extreme, the share in which another is too. "
    "A curve below the data's band is too light: that model understates joint extremes.",
    "period": "The mean time between such events.",
    "rows_per_year": "Taken from the dates if there are any, and counting only the time that was "
    "observed. Annual maxima have 1.",
    "risk_level": "The value at risk is the loss that is not passed with this probability. The "
    "expected shortfall is the mean loss beyond it.",
    "given": "For a stress scenario: columns to hold at a value. The others are drawn given those.",
    "margin": "By default each column has the data's own distribution, with Pareto tails that "
    "reach beyond the sample. Choose another under Margins.",
    "quantile_plot": "If the margin suits the column, the points follow the line. Those at the "
    "ends matter most for rare events.",
    "pseudo": "Each rank over n + 1, also called a pseudo-observation. Ranks have no units, "
    "and leave only the dependence: the copula.",
    "Tau": "Kendall's tau: the chance that two rows are ordered the same way in both columns, "
    "minus the chance that they are not. 0 is no trend; 1 and −1 are perfect.",
    "Tied rows": "Rows that share their value with another row. The bootstrap gives every "
    "resample the same ties; the multiplier ignores them.",
    "Largest tie": "The most rows that share one value.",
    "families": _bullets({cls.title: cls.summary for cls in FAMILIES.values()})
    + "\n\nRotating by 180° swaps the tails; 90° and 270° give negative dependence. You can also "
    "type a family, such as `t:df=3.5` or `frank+joe`, or one copula, such as `gumbel(1.5)`.",
    "mixture": "Each row comes from one family or the other, in shares that are fitted too.",
    "clusters": "A Gaussian mixture explains the ranks as a few overlapping groups of rows. They "
    "may be real groups, such as species, or only a way to bend the shape.",
    "shown_family": "The one to look at, out of the listed families. The best AIC comes first.",
    "estimator": "How the parameters are found. Maximum pseudo-likelihood is the most precise, "
    "and the fit by cells takes its place when many rows share a value. The others match one rank "
    "correlation.",
    "Fit": "The estimated parameters. θ, δ and ρ grow with the dependence; df is the degrees of "
    "freedom, and fewer mean more joint extremes.",
    "Std. error": "The uncertainty of each estimate, allowing for the use of ranks.",
    "Log likelihood": "How probable the fitted copula makes the ranks. Higher is better.",
    "AIC": "Misfit plus a penalty for each parameter. Lower is better, but it only ranks the "
    "families: the best of them may still fit badly.",
    "Tails": "Lower / upper tail dependence: the chance that one column is extreme when another "
    "is, in the limit. Averaged over the pairs.",
    "transform": "**Rosenblatt** replaces each column by its probability given the columns before "
    "it. **Hering–Hofert** does the same for Archimedean families, through their generator. With "
    "the right copula, both give independent uniform columns.",
    "order": "The order in which the transform takes the columns. Any order is valid, and they "
    "can show different things.",
    "drop_last": "The last Hering–Hofert component is the Kendall distribution. The HH test leaves "
    "it out, which usually gains power.",
    "moved": "See how the picture changes when the dependence is stronger or weaker than fitted.",
    "shading": "Transformed ranks are not exactly independent uniforms, so each cell is compared "
    "with the same cell in samples from the model.",
    "statistics": _bullets({cls.name: cls.summary for cls in STATISTICS.values()})
    + "\n\nYou can also type one with options, such as `SnB:rerank=false`.",
    "method": "How a published statistic gets its p-value: Sn, unless you choose others under "
    "Options. The **bootstrap** refits simulated samples, and is the more reliable. The "
    "**multiplier** is faster on large untied data, for Sn, Tn and Rn only. The verdict is the "
    "same under both.",
    "n_resamples": "More resamples give a steadier p-value. 1,000 give about ±0.007 near 0.05.",
    "seed": "The same seed gives the same p-values.",
    "second_level": "Simulate C and K from this many points for each fit, as in the two-level "
    "bootstrap. Leave it empty to use exact values wherever they are affordable.",
    "Verdict": "Rejected means p ≤ 0.05. Not rejected means only that the test saw no clear "
    "misfit; with few rows, many families pass.",
    "pvalue": "The share of samples from the fitted family that fit it at least as badly as your "
    "data, ± its Monte Carlo error.",
    "kendall": "K(t) is the chance that a row has at most a share t of the rows below it in every "
    "column. The data's curve should follow the expected one, which has the data's ties.",
    "process": "The gap between the two Kendall curves, magnified by √n. With the right family the "
    "whole curve stays inside the outer band in 95% of samples; the inner band holds at any one t.",
    "null": "The statistic in samples from the fitted family. The p-value is the share of them "
    "that are worse than the data's line.",
    "pairwise": "The tails, body and symmetry of each pair of columns are compared with those in "
    "samples from the model. A cross marks a pair that stays significant at "
    "5% after allowing for the number of pairs.",
    "pair": "The two columns to look at. The model is the one fitted to all the columns.",
    "gap": "C_n(u, v) is the share of rows with ranks up to u and v; C is what the model expects. "
    "A cross marks a place outside the 95% band that holds for the whole map.",
    "concentration": "Left: of the rows in the lowest share q of one column, the share that are "
    "there in the other too. Right: the same for the highest 1 − q.",
    "pairs": "Each pair uses all the rows in which both of its columns have a value.",
    "by": "A column whose values name groups of rows, such as stations or years.",
    "window": "The rows are cut, in order of time, into windows that follow each other.",
    "searching": "Runs Find a model in each one, in place of testing the listed families.",
    "Adjusted p": "The p-value, allowing for the number of tests. Up to 0.05 is an exception.",
    "Like the others": "The adjusted p-value for having the same copula as the largest group, or "
    "as a typical one if the largest is the exception.",
    "last_before": "Fix this row before you look at the data. To search for a change, use “The "
    "shape of your data” on the Tests page.",
    "difference": "For each point, the share of rows whose ranks are at most those in the one "
    "table, less that share in the other.",
    "vine": "A vine joins the columns by a tree of two-column copulas, each of its own family. "
    "Each further tree joins the lines of the one before. A file's variables are the columns, in "
    "order.",
    "power": "The share of samples from a true family in which the test rejects the hypothesis. "
    "On the diagonal it is the level, and should be near 5%.",
    "power_families": "Each is used both as the truth and as the hypothesis.",
    "power_n": "Rows in each simulated sample.",
    "power_dim": "Columns in each simulated sample.",
    "power_tau": "Kendall's tau of every pair in the true copulas.",
    "power_repetitions": "Samples per cell. 200 give about ±3.5 points at worst; 2,000 give ±1.1.",
    "power_hypothesis": "The family that you would like to be able to reject when it is wrong.",
    "Rows needed": "Where the curve reaches 80% power.",
    "Mode": "Nested runs every test in full. Fast simulates the null distribution once on a grid "
    "of the parameter, and gives the same rates.",
    "Refused": "Samples whose tau the hypothesis cannot reach. They count as rejections.",
    "subset_sizes": "How many columns each subset has.",
    "subset_count": "Random subsets of each size.",
    "lesson_family": "The family that the sample is drawn from.",
    "lesson_tau": "The strength of the dependence: 0 is none and 1 is perfect.",
    "lesson_n": "Rows in the sample.",
    "as_lambda": "t − K(t) takes out the common trend, so that small differences show.",
}
