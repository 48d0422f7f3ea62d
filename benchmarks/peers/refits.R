# Minimise each problem by each set-up of TMB that the task names.
# For each set-up, write the mean CPU seconds of a problem, and then each problem's largest distance from our mode.
# Given `tape_flags`, go on to compile the tapes, measure again, and write the CPU seconds of compiling one problem.
files <- commandArgs(trailingOnly = TRUE)
task <- dget(files[1])

library_file <- TMB::dynlib(file.path(task$cache, "refits"))
if (!file.exists(library_file)) {
  setwd(tempdir())
  file.copy(unlist(task$sources), ".")
  TMB::compile("refits.cpp", flags = "-O3 -march=native", safebounds = FALSE, libinit = FALSE, framework = task$framework)
  file.copy(TMB::dynlib("refits"), library_file)
}
library(Matrix)
dll <- dyn.load(library_file)

# Every parameter is declared random, since only those get a sparse Hessian. No Laplace approximation is made.
taped <- function(problem) {
  tapes <- TMB::MakeADFun(problem$data, list(x = problem$start), random = "x", DLL = "refits", silent = TRUE)$env
  problem$lower <- rep_len(problem$lower, length(problem$start))
  problem$upper <- rep_len(problem$upper, length(problem$start))
  c(problem, list(
    fn = function(x) tapes$f(x, order = 0),
    gr = function(x) tapes$f(x, order = 1),
    he = function(x) tapes$spHess(x),
    pattern = tapes$spHess(problem$start),
    functions = list(tapes$ADFun, environment(tapes$spHess)$ADHess),
    objective_tape = tapes$ADFun$ptr,
    hessian_tape = environment(tapes$spHess)$ADHess$ptr
  ))
}

# A function that calls a tape with none of TMB's R code between.
bare <- function(tape, order) {
  evaluate <- dll$EvalADFunObject
  control <- list(
    order = order, hessiancols = integer(), hessianrows = integer(), sparsitypattern = 0L, rangecomponent = 1L,
    rangeweight = NULL, dumpstack = 0L, doforward = 1L, set_tail = 0L, keepx = integer(), keepy = integer(),
    data_changed = 0L
  )
  function(x) .Call(evaluate, tape, x, control)
}

# nlminb's tolerance is relative. It gets ours, or its own default if that is looser.
by_nlminb <- function(model, fn, gr, he) {
  control <- list(rel.tol = max(task$tolerance / abs(fn(model$answer)), 1e-10))
  function() nlminb(model$start, fn, gr, he, lower = model$lower, upper = model$upper, control = control)$par
}

by_newton_in_cpp <- function(model, sparse) {
  newton <- dll$newton_on_tapes
  with(model, function() .Call(newton, objective_tape, hessian_tape, pattern, start, lower, upper, task$tolerance, sparse))
}

# Each does whatever a year's replicates could share, and gives the function that is timed.
set_ups <- list(
  nlminb = function(model) by_nlminb(model, model$fn, model$gr, function(x) as.matrix(model$he(x))),
  nlminb_bare = function(model) {
    places <- which(as.matrix(tril(as(model$pattern, "nMatrix"))))
    dense <- as.matrix(model$pattern)
    entries <- bare(model$hessian_tape, 0L)
    lower_triangle <- function(x) {
      dense[places] <- entries(x)
      dense
    }
    by_nlminb(model, bare(model$objective_tape, 0L), bare(model$objective_tape, 1L), lower_triangle)
  },
  newton = function(model) {  # it takes no bounds
    factorisation <- new.env()
    function() {
      tryCatch(
        with(model, TMB::newton(start, fn, gr, he, trace = 0, tol = sqrt(task$tolerance), env = factorisation)$par),
        error = function(failure) Inf
      )
    }
  },
  cpp_sparse = function(model) by_newton_in_cpp(model, TRUE),
  cpp_dense = function(model) by_newton_in_cpp(model, FALSE)
)

# R's clock counts milliseconds, so each minimiser is repeated, as it would be over a year's replicates.
cpu_seconds <- function(minimisers) {
  now <- function() sum(proc.time()[c("user.self", "sys.self")])
  repeats <- 2
  repeat {
    start <- now()
    for (minimise in minimisers) for (i in seq_len(repeats)) minimise()
    used <- now() - start
    if (used > 0.1) return(used / repeats / length(minimisers))
    repeats <- 3 * repeats
  }
}

models <- lapply(task$problems, taped)
measure <- function(name) {
  minimisers <- lapply(models, set_ups[[name]])
  distances <- mapply(function(minimise, model) max(abs(minimise() - model$answer)), minimisers, models)
  c(cpu_seconds(minimisers), distances)
}
measure_all <- function() c(suppressWarnings(sapply(task$set_ups, measure)))
found <- measure_all()
if (nzchar(task$tape_flags)) {
  used <- system.time(for (model in models) lapply(model$functions, TMB:::src_transform, flags = task$tape_flags))
  found <- c(found, measure_all(), sum(used[names(used) != "elapsed"]) / length(models))
}
writeBin(found, files[2])
