"""The sources that reports cite, by the form they take in the text."""

import unicodedata

REFERENCES = {
    "Altman and Bland, 2011": (
        "Altman DG, Bland JM (2011). How to obtain the confidence interval from a P value. BMJ "
        "343:d2090."
    ),
    "Becker, 1988": (
        "Becker BJ (1988). Synthesizing standardized mean-change measures. Br J Math Stat Psychol "
        "41:257-278."
    ),
    "Bell and McCaffrey, 2002": (
        "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors for linear regression "
        "with multi-stage samples. Survey Methodology 28:169-181."
    ),
    "Benjamini and Bogomolov, 2014": (
        "Benjamini Y, Bogomolov M (2014). Selective inference on multiple families of hypotheses. "
        "J R Stat Soc B 76:297-318."
    ),
    "Benjamini and Yekutieli, 2005": (
        "Benjamini Y, Yekutieli D (2005). False discovery rate-adjusted multiple confidence "
        "intervals for selected parameters. J Am Stat Assoc 100:71-81."
    ),
    "Boos, 1992": "Boos DD (1992). On generalized score tests. Am Stat 46:327-333.",
    "Cochran, 1954": (
        "Cochran WG (1954). The combination of estimates from different experiments. "
        "Biometrics 10:101-129."
    ),
    "Deng et al., 2013": (
        "Deng A, Xu Y, Kohavi R, Walker T (2013). Improving the sensitivity of online controlled "
        "experiments by utilizing pre-experiment data. Proc 6th ACM WSDM, 123-132."
    ),
    "Deng et al., 2018": (
        "Deng A, Knoblich U, Lu J (2018). Applying the delta method in metric analytics: a "
        "practical guide with novel ideas. Proc 24th ACM SIGKDD, 233-242."
    ),
    "DerSimonian and Laird, 1986": (
        "DerSimonian R, Laird N (1986). Meta-analysis in clinical trials. Control Clin Trials "
        "7:177-188."
    ),
    "Dunnett, 1955": (
        "Dunnett CW (1955). A multiple comparison procedure for comparing several treatments with "
        "a control. J Am Stat Assoc 50:1096-1121."
    ),
    "Egger et al., 1997": (
        "Egger M, Davey Smith G, Schneider M, Minder C (1997). Bias in meta-analysis detected by a "
        "simple, graphical test. BMJ 315:629-634."
    ),
    "Fagerland et al., 2013": (
        "Fagerland MW, Lydersen S, Laake P (2013). The McNemar test for binary matched-pairs data: "
        "mid-p and asymptotic are better than exact conditional. BMC Med Res Methodol 13:91."
    ),
    "Fisher, 1932": (
        "Fisher RA (1932). Statistical Methods for Research Workers, 4th edition. Oliver and Boyd."
    ),
    "Gail and Simon, 1985": (
        "Gail M, Simon R (1985). Testing for qualitative interactions between treatment effects "
        "and patient subsets. Biometrics 41:361-372."
    ),
    "Guo and Romano, 2015": (
        "Guo W, Romano JP (2015). On stepwise control of directional errors under independence "
        "and some dependence. J Stat Plan Inference 163:21-33."
    ),
    "Hedges, 1981": (
        "Hedges LV (1981). Distribution theory for Glass's estimator of effect size and related "
        "estimators. J Educ Stat 6:107-128."
    ),
    "Heller and Solari, 2023": (
        "Heller R, Solari A (2023). Simultaneous directional inference. arXiv:2301.01653."
    ),
    "Higgins and Thompson, 2002": (
        "Higgins JPT, Thompson SG (2002). Quantifying heterogeneity in a meta-analysis. Stat Med "
        "21:1539-1558."
    ),
    "Higgins et al., 2019": (
        "Higgins JPT, Thomas J, Chandler J, Cumpston M, Li T, Page MJ, Welch VA, editors (2019). "
        "Cochrane Handbook for Systematic Reviews of Interventions, 2nd edition. Wiley."
    ),
    "Holm, 1979": (
        "Holm S (1979). A simple sequentially rejective multiple test procedure. Scand J Stat "
        "6:65-70."
    ),
    "Knapp and Hartung, 2003": (
        "Knapp G, Hartung J (2003). Improved tests for a random effects meta-regression with a "
        "single covariate. Stat Med 22:2693-2710."
    ),
    "Lancaster, 1961": (
        "Lancaster HO (1961). Significance tests in discrete distributions. J Am Stat Assoc "
        "56:223-234."
    ),
    "Luo et al., 2018": (
        "Luo D, Wan X, Liu J, Tong T (2018). Optimally estimating the sample mean from the sample "
        "size, median, mid-range, and/or mid-quartile range. Stat Methods Med Res 27:1785-1805."
    ),
    "Mantel and Haenszel, 1959": (
        "Mantel N, Haenszel W (1959). Statistical aspects of the analysis of data from "
        "retrospective studies of disease. J Natl Cancer Inst 22:719-748."
    ),
    "Marcus et al., 1976": (
        "Marcus R, Peritz E, Gabriel KR (1976). On closed testing procedures with special "
        "reference to ordered analysis of variance. Biometrika 63:655-660."
    ),
    "Miettinen and Nurminen, 1985": (
        "Miettinen O, Nurminen M (1985). Comparative analysis of two rates. Stat Med 4:213-226."
    ),
    "Morris, 2008": (
        "Morris SB (2008). Estimating effect sizes from pretest-posttest-control group designs. "
        "Organ Res Methods 11:364-386."
    ),
    "Nam and Blackwelder, 2002": (
        "Nam J, Blackwelder WC (2002). Analysis of the ratio of marginal probabilities in a "
        "matched-pair setting. Stat Med 21:689-699."
    ),
    "O'Brien, 1984": (
        "O'Brien PC (1984). Procedures for comparing samples with multiple endpoints. Biometrics "
        "40:1079-1087."
    ),
    "Paule and Mandel, 1982": (
        "Paule RC, Mandel J (1982). Consensus values and weighting factors. J Res Natl Bur Stand "
        "87:377-385."
    ),
    "Pipper et al., 2012": (
        "Pipper CB, Ritz C, Bisgaard H (2012). A versatile method for confirmatory evaluation of "
        "the effects of a covariate in multiple models. J R Stat Soc C 61:315-326."
    ),
    "Rao, 1948": (
        "Rao CR (1948). Large sample tests of statistical hypotheses concerning several parameters "
        "with applications to problems of estimation. Proc Camb Philos Soc 44:50-57."
    ),
    "Rao and Scott, 1992": (
        "Rao JNK, Scott AJ (1992). A simple method for the analysis of clustered binary data. "
        "Biometrics 48:577-585."
    ),
    "Shaffer, 1980": (
        "Shaffer JP (1980). Control of directional errors with stagewise multiple test "
        "procedures. Ann Stat 8:1342-1347."
    ),
    "Šidák, 1967": (
        "Šidák Z (1967). Rectangular confidence regions for the means of multivariate normal "
        "distributions. J Am Stat Assoc 62:626-633."
    ),
    "Simes, 1986": (
        "Simes RJ (1986). An improved Bonferroni procedure for multiple tests of significance. "
        "Biometrika 73:751-754."
    ),
    "Tango, 1998": (
        "Tango T (1998). Equivalence test and confidence interval for the difference in "
        "proportions for the paired-sample design. Stat Med 17:891-908."
    ),
    "Viechtbauer, 2005": (
        "Viechtbauer W (2005). Bias and efficiency of meta-analytic variance estimators in the "
        "random-effects model. J Educ Behav Stat 30:261-293."
    ),
    "Wan et al., 2014": (
        "Wan X, Wang W, Liu J, Tong T (2014). Estimating the sample mean and standard deviation "
        "from the sample size, median, range and/or interquartile range. BMC Med Res Methodol "
        "14:135."
    ),
    "Welch, 1947": (
        "Welch BL (1947). The generalization of Student's problem when several different "
        "population variances are involved. Biometrika 34:28-35."
    ),
    "Welch, 1951": (
        "Welch BL (1951). On the comparison of several mean values: an alternative approach. "
        "Biometrika 38:330-336."
    ),
    "Zhao et al., 2019": (
        "Zhao Q, Small DS, Su W (2019). Multiple testing when many p-values are uniformly "
        "conservative, with application to testing qualitative interaction in educational "
        "interventions. J Am Stat Assoc 114:1291-1304."
    ),
}
LOCAL_TEST_SOURCES = {
    "fisher": ("Fisher, 1932",),
    "hybrid": ("Fisher, 1932", "Šidák, 1967"),
    "simes": ("Simes, 1986",),
    "msimes": ("Simes, 1986",),
    "sidak": ("Šidák, 1967",),
    "max-t": ("Dunnett, 1955",),
}


def _by_alphabet(source: str) -> str:
    return unicodedata.normalize("NFD", source).encode("ascii", "ignore").decode().casefold()


class Citations:
    """Writes citations, and remembers them for the list of references."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def bare(self, *sources: str) -> str:
        self._cited.update(sources)
        return "; ".join(sources)

    def by_name(self, source: str) -> str:
        """Write "Heller and Solari (2023)"."""
        authors, year = self.bare(source).rsplit(", ", 1)
        return f"{authors} ({year})"

    def __call__(self, words: str, *sources: str) -> str:
        return f"{words} ({self.bare(*sources)})" if sources else words

    @property
    def references(self) -> tuple[str, ...]:
        return tuple(REFERENCES[source] for source in sorted(self._cited, key=_by_alphabet))
