# Minimise each problem with nlminb, given TMB's gradient and Hessian.
# For each, write the CPU seconds of taping and of minimising, and the largest distance of a parameter from ours.
files <- commandArgs(trailingOnly = TRUE)
task <- dget(files[1])

library_file <- TMB::dynlib(file.path(task$cache, "refits"))
if (!file.exists(library_file)) {
  setwd(tempdir())
  file.copy(task$source, ".")
  TMB::compile("refits.cpp", flags = "-O3", safebounds = FALSE, framework = "CppAD")  # quicker here than TMBad
  file.copy(TMB::dynlib("refits"), library_file)
}
dyn.load(library_file)

# R's clock counts milliseconds, so the work is repeated for some tens of them.
cpu_seconds <- function(work) {
  now <- function() sum(proc.time()[c("user.self", "sys.self")])
  start <- now()
  calls <- 0
  while (now() - start < 0.02) {
    work()
    calls <- calls + 1
  }
  (now() - start) / calls
}

measure <- function(problem) {
  tape <- function() {
    model <- TMB::MakeADFun(problem$data, list(x = problem$start), DLL = "refits", silent = TRUE)
    model$he(problem$start)  # its first call may make another tape
    model
  }
  model <- tape()
  minimise <- function() {
    nlminb(problem$start, model$fn, model$gr, model$he, lower = problem$lower, upper = problem$upper)
  }
  distance <- max(abs(minimise()$par - problem$answer))
  c(cpu_seconds(tape), cpu_seconds(minimise), distance)
}

writeBin(c(suppressWarnings(sapply(task$problems, measure))), files[2])
