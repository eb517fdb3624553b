"""The works that a report may cite, in the order of its reference list."""

WORKS = {
    "Andrieu and Roberts 2009": (
        "Andrieu C, Roberts GO. 2009. The pseudo-marginal approach for efficient Monte Carlo computations. Annals of "
        "Statistics 37(2):697–725. doi:10.1214/07-AOS574"
    ),
    "Barnard and Rubin 1999": (
        "Barnard J, Rubin DB. 1999. Small-sample degrees of freedom with multiple imputation. Biometrika "
        "86(4):948–955. doi:10.1093/biomet/86.4.948"
    ),
    "Bartlett et al. 2015": (
        "Bartlett JW, Seaman SR, White IR, Carpenter JR. 2015. Multiple imputation of covariates by fully conditional "
        "specification: accommodating the substantive model. Statistical Methods in Medical Research 24(4):462–487. "
        "doi:10.1177/0962280214521348"
    ),
    "Benjamini and Hochberg 1995": (
        "Benjamini Y, Hochberg Y. 1995. Controlling the false discovery rate: a practical and powerful approach to "
        "multiple testing. Journal of the Royal Statistical Society, Series B 57(1):289–300. "
        "doi:10.1111/j.2517-6161.1995.tb02031.x"
    ),
    "Bobb et al. 2015": (
        "Bobb JF, Valeri L, Claus Henn B, Christiani DC, Wright RO, Mazumdar M, et al. 2015. Bayesian kernel machine "
        "regression for estimating the health effects of multi-pollutant mixtures. Biostatistics 16(3):493–508. "
        "doi:10.1093/biostatistics/kxu058"
    ),
    "Bobb et al. 2018": (
        "Bobb JF, Claus Henn B, Valeri L, Coull BA. 2018. Statistical software for analyzing the health effects of "
        "multiple concurrent exposures via Bayesian kernel machine regression. Environmental Health 17:67. "
        "doi:10.1186/s12940-018-0413-y"
    ),
    "Carrico et al. 2015": (
        "Carrico C, Gennings C, Wheeler DC, Factor-Litvak P. 2015. Characterization of weighted quantile sum "
        "regression for highly correlated data in a risk analysis setting. Journal of Agricultural, Biological, and "
        "Environmental Statistics 20(1):100–120. doi:10.1007/s13253-014-0180-3"
    ),
    "Day et al. 2022": (
        "Day DB, Sathyanarayana S, LeWinn KZ, Karr CJ, Mason WA, Szpiro AA. 2022. A permutation test-based approach to "
        "strengthening inference on the effects of environmental mixtures: comparison between single-index analytic "
        "methods. Environmental Health Perspectives 130(8):087010. doi:10.1289/EHP10570"
    ),
    "DeLong et al. 1988": (
        "DeLong ER, DeLong DM, Clarke-Pearson DL. 1988. Comparing the areas under two or more correlated receiver "
        "operating characteristic curves: a nonparametric approach. Biometrics 44(3):837–845. doi:10.2307/2531595"
    ),
    "Devick et al. 2022": (
        "Devick KL, Bobb JF, Mazumdar M, Claus Henn B, Bellinger DC, Christiani DC, et al. 2022. Bayesian kernel "
        "machine regression-causal mediation analysis. Statistics in Medicine 41:860–876. doi:10.1002/sim.9255"
    ),
    "Dunn and Smyth 1996": (
        "Dunn PK, Smyth GK. 1996. Randomized quantile residuals. Journal of Computational and Graphical Statistics "
        "5(3):236–244. doi:10.1080/10618600.1996.10474708"
    ),
    "Efron 1977": (
        "Efron B. 1977. The efficiency of Cox's likelihood function for censored data. Journal of the American "
        "Statistical Association 72(359):557–565. doi:10.1080/01621459.1977.10480613"
    ),
    "Fligner and Killeen 1976": (
        "Fligner MA, Killeen TJ. 1976. Distribution-free two-sample tests for scale. Journal of the American "
        "Statistical Association 71(353):210–213. doi:10.1080/01621459.1976.10481517"
    ),
    "Grambsch and Therneau 1994": (
        "Grambsch PM, Therneau TM. 1994. Proportional hazards tests and diagnostics based on weighted residuals. "
        "Biometrika 81(3):515–526. doi:10.1093/biomet/81.3.515"
    ),
    "Harvey 1976": (
        "Harvey AC. 1976. Estimating regression models with multiplicative heteroscedasticity. Econometrica "
        "44(3):461–465. doi:10.2307/1913974"
    ),
    "Hornung and Reed 1990": (
        "Hornung RW, Reed LD. 1990. Estimation of average concentration in the presence of nondetectable values. "
        "Applied Occupational and Environmental Hygiene 5(1):46–51. doi:10.1080/1047322X.1990.10389587"
    ),
    "Keil et al. 2018": (
        "Keil AP, Daza EJ, Engel SM, Buckley JP, Edwards JK. 2018. A Bayesian approach to the g-formula. Statistical "
        "Methods in Medical Research 27(10):3183–3204. doi:10.1177/0962280217694665"
    ),
    "Keil et al. 2020": (
        "Keil AP, Buckley JP, O'Brien KM, Ferguson KK, Zhao S, White AJ. 2020. A quantile-based g-computation "
        "approach to addressing the effects of exposure mixtures. Environmental Health Perspectives 128(4):047004. "
        "doi:10.1289/EHP5838"
    ),
    "Kleiber and Zeileis 2016": (
        "Kleiber C, Zeileis A. 2016. Visualizing count data regressions using rootograms. The American Statistician "
        "70(3):296–303. doi:10.1080/00031305.2016.1173590"
    ),
    "Liu et al. 2007": (
        "Liu D, Lin X, Ghosh D. 2007. Semiparametric regression of multidimensional genetic pathway data: "
        "least-squares kernel machines and linear mixed models. Biometrics 63(4):1079–1088. "
        "doi:10.1111/j.1541-0420.2007.00799.x"
    ),
    "MacKinnon and White 1985": (
        "MacKinnon JG, White H. 1985. Some heteroskedasticity-consistent covariance matrix estimators with improved "
        "finite sample properties. Journal of Econometrics 29(3):305–325. doi:10.1016/0304-4076(85)90158-7"
    ),
    "Li et al. 1991": (
        "Li KH, Raghunathan TE, Rubin DB. 1991. Large-sample significance levels from multiply imputed data using "
        "moment-based statistics and an F reference distribution. Journal of the American Statistical Association "
        "86(416):1065–1073."
    ),
    "Lubin et al. 2004": (
        "Lubin JH, Colt JS, Camann D, Davis S, Cerhan JR, Severson RK, et al. 2004. Epidemiologic evaluation of "
        "measurement data in the presence of detection limits. Environmental Health Perspectives 112(17):1691–1696. "
        "doi:10.1289/ehp.7199"
    ),
    "Murray et al. 2010": (
        "Murray I, Adams RP, MacKay DJC. 2010. Elliptical slice sampling. Proceedings of Machine Learning Research "
        "9:541–548."
    ),
    "Rubin 1987": (
        "Rubin DB. 1987. Multiple Imputation for Nonresponse in Surveys. New York: Wiley. doi:10.1002/9780470316696"
    ),
    "Smith et al. 2025": (
        "Smith MJ, Buker IE, Zierold KM, Sears L, Newsom C, Zijlmans W, Lichtveld M, Wickliffe JK. 2025. Bayesian "
        "kernel machine regression for heteroscedastic health outcome data. arXiv:2505.23644"
    ),
    "Seaman and White 2013": (
        "Seaman SR, White IR. 2013. Review of inverse probability weighting for dealing with missing data. Statistical "
        "Methods in Medical Research 22(3):278–295. doi:10.1177/0962280210395740"
    ),
    "Tanner et al. 2019": (
        "Tanner EM, Bornehag CG, Gennings C. 2019. Repeated holdout validation for weighted quantile sum regression. "
        "MethodsX 6:2855–2860. doi:10.1016/j.mex.2019.11.008"
    ),
    "van Buuren 2007": (
        "van Buuren S. 2007. Multiple imputation of discrete and continuous data by fully conditional specification. "
        "Statistical Methods in Medical Research 16(3):219–242. doi:10.1177/0962280206074463"
    ),
    "VanderWeele and Ding 2017": (
        "VanderWeele TJ, Ding P. 2017. Sensitivity analysis in observational research: introducing the E-value. Annals "
        "of Internal Medicine 167(4):268–274. doi:10.7326/M16-2607"
    ),
    "Vehtari et al. 2017": (
        "Vehtari A, Gelman A, Gabry J. 2017. Practical Bayesian model evaluation using leave-one-out cross-validation "
        "and WAIC. Statistics and Computing 27(5):1413–1432. doi:10.1007/s11222-016-9696-4"
    ),
    "Vehtari et al. 2021": (
        "Vehtari A, Gelman A, Simpson D, Carpenter B, Bürkner P-C. 2021. Rank-normalization, folding, and "
        "localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16(2):667–718. "
        "doi:10.1214/20-BA1221"
    ),
    "Watanabe 2010": (
        "Watanabe S. 2010. Asymptotic equivalence of Bayes cross validation and widely applicable information "
        "criterion in singular learning theory. Journal of Machine Learning Research 11:3571–3594."
    ),
    "Williams and Savitsky 2021": (
        "Williams MR, Savitsky TD. 2021. Uncertainty estimation for pseudo-Bayesian inference under complex sampling. "
        "International Statistical Review 89(1):72–107. doi:10.1111/insr.12376"
    ),
}
