"""The works that a report may cite, by the key that its Methods use. See docs/bibliography.md."""

from typing import NamedTuple


class Work(NamedTuple):
    cited_as: str
    entry: str


WORKS = {
    "shortfall": Work(
        "Acerbi and Székely 2014",
        "Acerbi, C. and Székely, B. (2014). Backtesting expected shortfall. Risk 27(11), 76–81.",
    ),
    "traffic light": Work(
        "Basel Committee 1996",
        "Basel Committee on Banking Supervision (1996). Supervisory Framework for the Use of "
        "“Backtesting” in Conjunction with the Internal Models Approach to Market Risk Capital "
        "Requirements.",
    ),
    "false discoveries": Work(
        "Benjamini and Hochberg 1995",
        "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. Journal of "
        "the Royal Statistical Society B 57, 289–300.",
    ),
    "garch": Work(
        "Bollerslev 1986",
        "Bollerslev, T. (1986). Generalized autoregressive conditional heteroskedasticity. Journal "
        "of Econometrics 31, 307–327.",
    ),
    "constant": Work(
        "Bücher et al. 2014",
        "Bücher, A., Kojadinovic, I., Rohmer, T. and Segers, J. (2014). Detecting changes in "
        "cross-sectional dependence in multivariate time series. Journal of Multivariate Analysis "
        "132, 111–128.",
    ),
    "independence": Work(
        "Christoffersen 1998",
        "Christoffersen, P. F. (1998). Evaluating interval forecasts. International Economic "
        "Review 39, 841–862.",
    ),
    "scores": Work(
        "Diebold and Mariano 1995",
        "Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal of "
        "Business and Economic Statistics 13, 253–263.",
    ),
    "vine": Work(
        "Dißmann et al. 2013",
        "Dißmann, J., Brechmann, E. C., Czado, C. and Kurowicka, D. (2013). Selecting and "
        "estimating regular vine copulae and application to financial returns. Computational "
        "Statistics and Data Analysis 59, 52–69.",
    ),
    "mpl": Work(
        "Genest, Ghoudi and Rivest 1995",
        "Genest, C., Ghoudi, K. and Rivest, L.-P. (1995). A semiparametric estimation procedure of "
        "dependence parameters in multivariate families of distributions. Biometrika 82, 543–552.",
    ),
    "Rn": Work(
        "Genest, Huang and Dufour 2013",
        "Genest, C., Huang, W. and Dufour, J.-M. (2013). A regularized goodness-of-fit test for "
        "copulas. Journal de la Société Française de Statistique 154, 64–77.",
    ),
    "radially_symmetric": Work(
        "Genest and Nešlehová 2014",
        "Genest, C. and Nešlehová, J. (2014). On tests of radial symmetry for bivariate copulas. "
        "Statistical Papers 55, 1107–1119.",
    ),
    "exchangeable": Work(
        "Genest, Nešlehová and Quessy 2012",
        "Genest, C., Nešlehová, J. and Quessy, J.-F. (2012). Tests of symmetry for bivariate "
        "copulas. Annals of the Institute of Statistical Mathematics 64, 811–834.",
    ),
    "bootstrap": Work(
        "Genest, Rémillard and Beaudoin 2009",
        "Genest, C., Rémillard, B. and Beaudoin, D. (2009). Goodness-of-fit tests for copulas: a "
        "review and a power study. Insurance: Mathematics and Economics 44, 199–213.",
    ),
    "gjr": Work(
        "Glosten, Jagannathan and Runkle 1993",
        "Glosten, L. R., Jagannathan, R. and Runkle, D. E. (1993). On the relation between the "
        "expected value and the volatility of the nominal excess return on stocks. Journal of "
        "Finance 48, 1779–1801.",
    ),
    "HH": Work(
        "Hering and Hofert 2015",
        "Hering, C. and Hofert, M. (2015). Goodness-of-fit tests for Archimedean copulas in high "
        "dimensions. In Innovations in Quantitative Risk Management, Springer, 357–373.",
    ),
    "gev": Work(
        "Hosking, Wallis and Wood 1985",
        "Hosking, J. R. M., Wallis, J. R. and Wood, E. F. (1985). Estimation of the generalized "
        "extreme-value distribution by the method of probability-weighted moments. Technometrics "
        "27, 251–261.",
    ),
    "logpearson3": Work(
        "Interagency Advisory Committee on Water Data 1982",
        "Interagency Advisory Committee on Water Data (1982). Guidelines for Determining Flood "
        "Flow Frequency, Bulletin 17B.",
    ),
    "kaplan meier": Work(
        "Kaplan and Meier 1958",
        "Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete "
        "observations. Journal of the American Statistical Association 53, 457–481.",
    ),
    "ties": Work(
        "Kojadinovic 2017",
        "Kojadinovic, I. (2017). Some copula inference procedures adapted to the presence of ties. "
        "Computational Statistics and Data Analysis 112, 24–41.",
    ),
    "extreme_value": Work(
        "Kojadinovic, Segers and Yan 2011",
        "Kojadinovic, I., Segers, J. and Yan, J. (2011). Large-sample tests of extreme-value "
        "dependence for multivariate copulas. Canadian Journal of Statistics 39, 703–720.",
    ),
    "multiplier": Work(
        "Kojadinovic and Yan 2011",
        "Kojadinovic, I. and Yan, J. (2011). A goodness-of-fit test for multivariate "
        "multiparameter copulas based on multiplier central limit theorems. Statistics and "
        "Computing 21, 17–30.",
    ),
    "count": Work(
        "Kupiec 1995",
        "Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement models. "
        "Journal of Derivatives 3(2), 73–84.",
    ),
    "Qn": Work(
        "Panchenko 2005",
        "Panchenko, V. (2005). Goodness-of-fit test for copulas. Physica A 355, 176–182.",
    ),
    "blocks": Work(
        "Politis and White 2004",
        "Politis, D. N. and White, H. (2004). Automatic block-length selection for the dependent "
        "bootstrap. Econometric Reviews 23, 53–70.",
    ),
    "residuals": Work(
        "Rémillard 2017",
        "Rémillard, B. (2017). Goodness-of-fit tests for copulas of multivariate time series. "
        "Econometrics 5, 13.",
    ),
    "rosenblatt": Work(
        "Rosenblatt 1952",
        "Rosenblatt, M. (1952). Remarks on a multivariate transformation. Annals of Mathematical "
        "Statistics 23, 470–472.",
    ),
    "filling": Work(
        "Rubin 1987",
        "Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
    ),
    "design": Work(
        "Salvadori, De Michele and Durante 2011",
        "Salvadori, G., De Michele, C. and Durante, F. (2011). On the return period and design in "
        "a multivariate framework. Hydrology and Earth System Sciences 15, 3293–3305.",
    ),
    "censored fit": Work(
        "Shih and Louis 1995",
        "Shih, J. H. and Louis, T. A. (1995). Inferences on the association parameter in copula "
        "models for bivariate survival data. Biometrics 51, 1384–1399.",
    ),
    "rays": Work(
        "Wadsworth and Tawn 2013",
        "Wadsworth, J. L. and Tawn, J. A. (2013). A new representation for multivariate tail "
        "probabilities. Bernoulli 19, 2689–2714.",
    ),
    "iform": Work(
        "Winterstein et al. 1993",
        "Winterstein, S. R. and others (1993). Environmental parameters for extreme response: "
        "inverse FORM with omission factors. ICOSSAR-93.",
    ),
    "pareto tails": Work(
        "Zhang and Stephens 2009",
        "Zhang, J. and Stephens, M. A. (2009). A new and efficient estimation method for the "
        "generalized Pareto distribution. Technometrics 51, 316–325.",
    ),
}
