# Writes further.csv: what R gives for the people of recipe.R by decile, for a doubling, as a spline, and as marginal risks.
# Run `Rscript further.R` in this folder. The file here is from R 4.2.2, with splines and survival.

suppressPackageStartupMessages({ library(splines); library(survival) })

people <- read.csv("people.csv")
exposures <- c("lead", "mercury", "zinc")
score <- function(values, groups) findInterval(values, unique(quantile(values, 1:(groups - 1) / groups)), left.open = TRUE)
rows <- list()
add <- function(family, what, est, se = NA, p = NA) rows[[length(rows) + 1]] <<- data.frame(family, what, est, se, p)

fit <- function(family, terms, data = people) {
  f <- function(outcome) as.formula(paste(outcome, "~", terms, "+ age + site"))
  switch(family,
    gaussian = lm(f("score"), data),
    logit = glm(f("case"), binomial, data, control = glm.control(epsilon = 1e-13)),
    probit = glm(f("case"), binomial("probit"), data, control = glm.control(epsilon = 1e-13)),
    survival = coxph(f("Surv(time, died)"), data)
  )
}
combined <- function(model, weights) {
  c(sum(weights * coef(model)[names(weights)]), sqrt(drop(weights %*% vcov(model)[names(weights), names(weights)] %*% weights)))
}
wald <- function(model, names) {
  statistic <- drop(coef(model)[names] %*% solve(vcov(model)[names, names], coef(model)[names]))
  pf(statistic / length(names), length(names), if (class(model)[1] == "lm") model$df.residual else Inf, lower.tail = FALSE)
}

for (family in c("gaussian", "logit", "survival")) {
  scored <- people
  for (name in exposures) scored[[name]] <- score(people[[name]], 10)
  found <- combined(fit(family, "lead + mercury + zinc", scored), c(lead = 1, mercury = 1, zinc = 1))
  add(family, "psi by decile", found[1], found[2])
  found <- combined(fit(family, "log2(lead) + log(mercury) + zinc"), c(`log2(lead)` = 1))
  add(family, "doubling of lead", found[1], found[2])

  z <- log(people$lead)
  knots <- quantile(z, c(0.05, 0.35, 0.65, 0.95))
  basis <- function(at) ns(at, knots = knots[2:3], Boundary.knots = knots[c(1, 4)])
  curved <- transform(people, z = z, s1 = basis(z)[, 1], s2 = basis(z)[, 2], s3 = basis(z)[, 3])
  model <- fit(family, "s1 + s2 + s3", curved)
  ends <- basis(quantile(z, c(0.975, 0.5)))
  found <- combined(model, setNames(ends[1, ] - ends[2, ], c("s1", "s2", "s3")))
  add(family, "top of the spline", found[1], found[2], wald(model, c("s1", "s2", "s3")))
  add(family, "nonlinearity", NA, p = wald(fit(family, "z + s1 + s2", curved), c("s1", "s2")))
}

scored <- people
for (name in exposures) scored[[name]] <- score(people[[name]], 4)
marginal <- function(family, data) {
  model <- fit(family, "lead + mercury + zinc", data)
  risk <- sapply(0:3, function(q) mean(predict(model, transform(data, lead = q, mercury = q, zinc = q), type = "response")))
  q <- 0:3
  ratio <- glm(risk ~ q, quasibinomial("log"), start = c(log(mean(risk)), 0), control = glm.control(epsilon = 1e-13))
  unname(c(coef(ratio)[2], coef(lm(risk ~ q))[2]))
}
set.seed(1)
for (family in c("logit", "probit")) {
  sds <- apply(replicate(1500, marginal(family, scored[sample(240, replace = TRUE), ])), 1, sd)
  add(family, c("risk_ratio", "risk_difference"), marginal(family, scored), sds)
}
expected <- transform(do.call(rbind, rows), est = signif(est, 8), se = signif(se, 8), p = signif(p, 8))
write.csv(expected, "further.csv", row.names = FALSE, quote = FALSE)
