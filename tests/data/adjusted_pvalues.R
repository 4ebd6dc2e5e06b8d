# Writes adjusted_pvalues.csv: p-values of R's coin and survival on real tables.
library(coin)
library(survival)

rows <- list()
add <- function(table, x, y, strata, covariates, test, pvalue) {
  rows[[length(rows) + 1]] <<- data.frame(table, x, y, strata, covariates, test, pvalue)
}
load_table <- function(table, columns) {
  parts <- strsplit(table, "/")[[1]]
  droplevels(na.omit(getExportedValue(parts[1], parts[2])[columns]))
}

# Permutation tests within strata. Numbers are ranked within each.
in_strata <- function(table, x, y, strata) {
  d <- setNames(load_table(table, c(x, y, strata)), c("x", "y", "block"))
  d$block <- factor(d$block)
  for (name in c("x", "y")) if (is.numeric(d[[name]])) {
    d[[name]] <- ave(d[[name]] + 0, d$block, FUN = function(v) rank(v) / (length(v) + 1))
  }
  test <- independence_test(y ~ x | block, data = d, teststat = "quadratic")
  add(table, x, y, strata, "", "coin", as.numeric(pvalue(test)))
}
in_strata("MASS/survey", "Exer", "Smoke", "Sex")
in_strata("MASS/survey", "Fold", "Clap", "Sex")
in_strata("MASS/survey", "Exer", "Clap", "Sex")
in_strata("MASS/survey", "Exer", "Pulse", "Sex")
in_strata("MASS/survey", "Smoke", "Height", "Sex")
in_strata("MASS/survey", "Wr.Hnd", "Height", "Sex")
in_strata("MASS/birthwt", "lwt", "bwt", "race")
in_strata("MASS/quine", "Age", "Days", "Eth")
in_strata("MASS/cabbages", "Date", "HeadWt", "Cult")
in_strata("MASS/oats", "N", "Y", "B")

# The score test of Cox's model for adding x. The column y holds the event.
cox <- function(table, x, event, strata = "", covariates = "") {
  given <- strsplit(covariates, " ")[[1]]
  d <- load_table(table, c("time", event, x, given, strata[nzchar(strata)]))
  d$y <- Surv(d$time, d[[event]] == max(d[[event]]))
  terms <- c(given, if (nzchar(strata)) sprintf("strata(%s)", strata), "1")
  slopes <- coef(coxph(reformulate(terms, "y"), d))
  degrees <- max(nlevels(d[[x]]) - 1, 1)
  full <- coxph(reformulate(c(x, terms), "y"), d, init = c(rep(0, degrees), slopes), iter.max = 0)
  add(table, x, event, strata, covariates, "survival", pchisq(full$score, degrees, lower.tail = FALSE))
}
cox("survival/cancer", "sex", "status", covariates = "age ph.ecog")
cox("survival/cancer", "sex", "status", strata = "inst")
cox("survival/veteran", "celltype", "status")
cox("survival/veteran", "celltype", "status", covariates = "karno")
cox("survival/veteran", "trt", "status", strata = "celltype", covariates = "karno")

write.csv(do.call(rbind, rows), "adjusted_pvalues.csv", row.names = FALSE)
