// SAM for TMB, with North Sea cod's options only: recruits as a random walk, a plus group, an F state for each age,
// corFlag 2, independent observations at age, and scaled catches. No F or M comes before spawning.
#include <TMB.hpp>

template <class Type> Type objective_function<Type>::operator()() {
  DATA_MATRIX(mortality);  // these three are by year and age
  DATA_MATRIX(mature_weight);
  DATA_MATRIX(catch_weight);
  DATA_VECTOR(fbar_share);  // these three are by age
  DATA_IVECTOR(n_sd);       // a place in theta, like `f_sd`, `f_rho`, `offset` and `sd`
  DATA_IVECTOR(f_sd);
  DATA_INTEGER(f_rho);
  DATA_VECTOR(observed);  // the logs. The rest are by observation
  DATA_IVECTOR(year);
  DATA_IVECTOR(age);
  DATA_IVECTOR(fleet);  // 0 is the catch
  DATA_VECTOR(timing);
  DATA_IVECTOR(offset);  // ln q, or logScale. -1 is none
  DATA_IVECTOR(sd);
  PARAMETER_VECTOR(theta);
  PARAMETER_MATRIX(x);  // a column for each year: ln N at each age, and then ln F

  const int years = mortality.rows(), ages = mortality.cols();
  matrix<Type> f(years, ages), z(years, ages);
  for (int y = 0; y < years; y++)
    for (int a = 0; a < ages; a++) z(y, a) = (f(y, a) = exp(x(ages + a, y))) + mortality(y, a);

  vector<Type> precision = exp(-theta);
  const Type half_ln_2_pi = log(2 * M_PI) / 2, rho = tanh(theta[f_rho]), rest = sqrt(1 - rho * rho);
  Type nll = (years - 1) * (ages - 1) * log(rest);
  auto add_normal = [&](Type standardised, int key) { nll += standardised * standardised / 2 + theta[key] + half_ln_2_pi; };

  for (int y = 1; y < years; y++) {
    Type before = 0;
    for (int a = 0; a < ages; a++) {
      // The steps of ln F are a Markov chain over ages, which keeps the Hessian sparse.
      Type step = (x(ages + a, y) - x(ages + a, y - 1)) * precision[f_sd[a]];
      add_normal(a ? (step - rho * before) / rest : step, f_sd[a]);
      before = step;
      Type mean = a ? x(a - 1, y - 1) - z(y - 1, a - 1) : x(0, y - 1);
      if (a == ages - 1) mean = log(exp(mean) + exp(x(a, y - 1) - z(y - 1, a)));
      add_normal((x(a, y) - mean) * precision[n_sd[a]], n_sd[a]);
    }
  }
  auto log_catch = [&](int y, int a) { return x(a, y) + log(f(y, a) / z(y, a) * (1 - exp(-z(y, a)))); };
  for (int i = 0; i < observed.size(); i++) {
    const int y = year[i], a = age[i];
    Type mean = fleet[i] ? x(a, y) - timing[i] * z(y, a) : log_catch(y, a);
    if (offset[i] >= 0) mean += fleet[i] ? theta[offset[i]] : -theta[offset[i]];
    add_normal((observed[i] - mean) * precision[sd[i]], sd[i]);
  }

  vector<Type> ssb(years), fbar(years), log_recruits = x.row(0), caught(catch_weight.rows());
  ssb.setZero(), fbar.setZero(), caught.setZero();
  for (int y = 0; y < years; y++)
    for (int a = 0; a < ages; a++) {
      ssb[y] += exp(x(a, y)) * mature_weight(y, a);
      fbar[y] += f(y, a) * fbar_share[a];
      if (y < caught.size()) caught[y] += exp(log_catch(y, a)) * catch_weight(y, a);
    }
  vector<Type> log_ssb = log(ssb), log_fbar = log(fbar), log_caught = log(caught);
  ADREPORT(log_ssb);
  ADREPORT(log_fbar);
  ADREPORT(log_recruits);
  ADREPORT(log_caught);
  return nll;
}
