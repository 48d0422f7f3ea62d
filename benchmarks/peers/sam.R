# Fit each problem by each set-up of TMB. For each pair, write the CPU seconds, the nll, and the sd of the last ln SSB.
# A cold fit is charged for taping and for standard errors. A warm one is charged for minimising alone.
files <- commandArgs(trailingOnly = TRUE)
task <- dget(files[1])

library_file <- TMB::dynlib(file.path(task$cache, "sam"))
if (!file.exists(library_file)) {
  setwd(tempdir())
  file.copy(task$source, ".")
  TMB::compile("sam.cpp", flags = "-O3 -march=native", safebounds = FALSE, libinit = FALSE, framework = "TMBad")
  file.copy(TMB::dynlib("sam"), library_file)
}
library(Matrix)
dyn.load(library_file)

free <- diag(task$inverse_hessian) > 0
inverse_hessian <- task$inverse_hessian[free, free]

taped <- function(problem, intern) {
  map <- list(theta = factor(ifelse(free, seq_along(free), NA)))
  inner <- if (intern) list(sparse = TRUE) else list(maxit = 1000, tol = task$inner_tolerance)
  TMB::MakeADFun(
    problem$data, problem$start, map, random = "x", intern = intern, inner.control = inner, DLL = "sam", silent = TRUE
  )
}

# nlminb's tolerance is relative. It is told the scale of each parameter.
by_nlminb <- function(model) {
  control <- list(rel.tol = task$tolerance / task$nll)
  found <- nlminb(model$par, model$fn, model$gr, scale = 1 / sqrt(diag(inverse_hessian)), control = control)
  list(point = found$par, nll = found$objective)
}

# Our own method: it starts from our inverse Hessian, and stops when the predicted fall is under the tolerance.
by_bfgs <- function(model) {
  point <- model$par
  inverse <- inverse_hessian
  nll <- model$fn(point)
  gradient <- c(model$gr(point))
  repeat {
    step <- -c(inverse %*% gradient)
    if (-sum(step * gradient) / 2 < task$tolerance) return(list(point = point, nll = nll))
    step <- step * min(1, 1.5 / max(abs(step)))
    while (!isTRUE((reached <- model$fn(point + step)) <= nll + 1e-4 * sum(step * gradient))) step <- step / 3
    change <- c(model$gr(point + step)) - gradient
    if ((curvature <- sum(step * change)) > 0) {
      projection <- diag(length(step)) - outer(step, change) / curvature
      inverse <- projection %*% inverse %*% t(projection) + outer(step, step) / curvature
    }
    point <- point + step
    gradient <- gradient + change
    nll <- reached
  }
}

# The Hessian is by forward differences, like ours, which halves the cost of sdreport's own.
last_sd <- function(model, point) {
  gradient <- c(model$gr(point))
  hessian <- sapply(seq_along(point), function(i) (model$gr(replace(point, i, point[i] + 1e-5)) - gradient) / 1e-5)
  report <- TMB::sdreport(model, point, (hessian + t(hessian)) / 2, getReportCovariance = FALSE)
  tail(report$sd[names(report$value) == "log_ssb"], 1)
}

now <- function() sum(proc.time()[c("user.self", "sys.self")])
measure <- function(problem, set_up) {
  minimise <- if (startsWith(set_up, "nlminb")) by_nlminb else by_bfgs
  gc()
  start <- now()
  model <- taped(problem, endsWith(set_up, "intern"))
  if (task$warm) {  # this also finds the first mode of the states, free of charge
    model$gr(model$par + 0 * model$fn(model$par))
    gc()
    start <- now()
  }
  found <- minimise(model)
  sd <- if (task$warm) NA else last_sd(model, found$point)
  c(now() - start, found$nll, sd)
}
writeBin(as.double(sapply(task$set_ups, function(set_up) sapply(task$problems, measure, set_up))), files[2])
