# Sample a JAGS model. Write the CPU seconds that its chains took, and then each variable's draws by element, draw and chain.
files <- commandArgs(trailingOnly = TRUE)
task <- dget(files[1])

starts <- lapply(seq_along(task$starts), function(chain) {
  c(task$starts[[chain]], .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain)
})
model <- rjags::jags.model(task$model, task$data, starts, n.chains = length(starts), n.adapt = 0, quiet = TRUE)
used <- system.time({
  rjags::adapt(model, task$warm_up, end.adaptation = TRUE, progress.bar = "none")
  draws <- rjags::jags.samples(model, unlist(task$variables), task$iterations, task$thin, progress.bar = "none")
})
writeBin(c(sum(used[c("user.self", "sys.self")]), unlist(lapply(draws[unlist(task$variables)], as.vector))), files[2])
