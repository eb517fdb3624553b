# Writes matched_and_modified.csv: what R gives for the people of recipe.R in matched sets, with a modifier and in
# subgroups. Run `Rscript matched_and_modified.R` in this folder. The file here is from R 4.2.2, with survival and survey.

suppressPackageStartupMessages({ library(survival); library(survey) })

people <- transform(read.csv("people.csv"), lead = log(lead), mercury = log(mercury), trio = (0:239) %/% 3)
people$worst <- ave(people$score, people$trio, FUN = function(score) seq_along(score) == which.max(score))
exposures <- c("lead", "mercury", "zinc")
for (name in exposures) {
  people[[paste0("q_", name)]] <- findInterval(people[[name]], unique(quantile(people[[name]], 1:3 / 4)), left.open = TRUE)
}
sites <- c("a", "b", "c")

# Coefficients b, their covariance v, and the degrees of freedom.
estimates <- function(errors, terms, data) {
  f <- function(outcome, more = "") as.formula(paste(outcome, "~", terms, more))
  if (errors == "survey") {
    design <- svydesign(~psu, strata = ~stratum, weights = ~weight, data = data)
    fit <- svyglm(f("score"), design)
    return(list(b = coef(fit), v = vcov(fit), df = degf(design), design = design))
  }
  fit <- switch(errors,
    matched = clogit(f("worst", "+ strata(trio)"), data),
    logit = glm(f("case"), binomial, data, control = glm.control(epsilon = 1e-13)),
    lm(f("score"), data)
  )
  if (errors != "cluster") return(list(b = coef(fit), v = vcov(fit), df = if (errors %in% c("matched", "logit")) Inf else fit$df.residual))
  x <- model.matrix(fit)
  totals <- rowsum(residuals(fit) * x %*% solve(crossprod(x)), data$psu)
  list(b = coef(fit), v = crossprod(totals) * 24 / 23 * 239 / fit$df.residual, df = 23)
}

# The estimates of the rows of `weights`, and the test that they are equal. `tables` has one result or several imputed.
rows <- list()
add <- function(errors, column, model, tables, weights, tested = diff(diag(nrow(weights)))) {
  b <- sapply(tables, function(found) weights %*% found$b[colnames(weights)])
  b <- matrix(b, nrow(weights))
  within <- Reduce(`+`, lapply(tables, function(found) weights %*% found$v[colnames(weights), colnames(weights)] %*% t(weights))) / length(tables)
  m <- length(tables)
  between <- if (m > 1) (1 + 1 / m) * cov(t(b)) else 0 * within
  p <- NA
  if (column != "none") {
    d <- tested %*% rowMeans(b); u <- tested %*% within %*% t(tested); k <- nrow(d)
    r <- sum(diag(tested %*% between %*% t(tested) %*% solve(u))) / k
    df <- min(tables[[1]]$df, if (m > 1) k * (m - 1) * (1 + 1 / k) * (1 + 1 / r)^2 / 2)  # D1, for k (m - 1) <= 4
    p <- pf(drop(t(d) %*% solve(u, d)) / k / (1 + r), k, df, lower.tail = FALSE)
  }
  rows[[length(rows) + 1]] <<- data.frame(errors, column, model, est = rowMeans(b), se = sqrt(diag(within + between)), p)
}
named <- function(weights, names) `colnames<-`(weights, names)

for (model in c("single", "joint", "qgcomp")) {
  terms <- switch(model, single = "lead", joint = exposures, qgcomp = paste0("q_", exposures))
  all <- paste0("(", paste(terms, collapse = " + "), ")")
  wanted <- if (model == "qgcomp") terms else "lead"
  ones <- matrix(1, 1, length(wanted))
  by_site <- named(kronecker(ones, diag(3)), c(outer(paste0("site", sites, ":"), wanted, paste0)))
  add("matched", "none", model, list(estimates("matched", paste(all, "+ age + site"), people)), named(ones, wanted))
  for (errors in c("model", "logit", "matched", "cluster", "survey", "imputed")) {
    if (errors == "survey" && model == "qgcomp") next  # its quartiles are weighted
    tables <- if (errors == "imputed") lapply(1:3, function(m) transform(people, age = people[[paste0("age_", m)]])) else list(people)
    add(errors, "site", model, lapply(tables, estimates, errors = errors, terms = paste("site + age + site:", all)), by_site)
    if (errors %in% c("model", "cluster", "matched")) {
      at <- quantile(people$age, c(0.1, 0.5, 0.9))
      weights <- named(cbind(ones[c(1, 1, 1), , drop = FALSE], at %*% ones), c(wanted, paste0(wanted, ":age")))
      add(errors, "age", model, list(estimates(errors, paste(all, "* age + site"), people)), weights, t(c(-1, 0, 1)))
    }
    # Subgroups are one regression in which every coefficient differs, but for least squares' one variance.
    if (errors %in% c("logit", "survey")) {
      found <- estimates(errors, paste("site + site:age + site:", all), people)
      if (errors == "survey") found$df <- min(sapply(sites, function(level) degf(subset(found$design, site == level))))
      add(errors, "by site", model, list(found), by_site)
    }
  }
}
expected <- transform(do.call(rbind, rows), est = signif(est, 8), se = signif(se, 8), p = signif(p, 8))
write.csv(expected, "matched_and_modified.csv", row.names = FALSE, quote = FALSE)
