// The three refits' objectives for TMB. They share one library, since compiling TMB itself takes most of the time.
#include <TMB.hpp>

#include "newton.hpp"

template <class Type> Type square(Type x) { return x * x; }

template <class Type> Type at_least(Type x, Type least) { return CppAD::CondExpLt(x, least, least, x); }

// How far x lies outside a range.
template <class Type> Type beyond(Type x, Type low, Type high) {
  return CppAD::CondExpLt(x, low, x - low, CppAD::CondExpGt(x, high, x - high, Type(0)));
}

#undef TMB_OBJECTIVE_PTR
#define TMB_OBJECTIVE_PTR model

// x holds ln P by year, ln r, ln K, and ln(q K) by index. The shape is not Fox's, and there is no depensation.
template <class Type> Type production(objective_function<Type>* model) {
  DATA_VECTOR(catches);
  DATA_VECTOR(precision);  // of each state's error
  DATA_IVECTOR(series);    // these four are by index value
  DATA_IVECTOR(year);
  DATA_VECTOR(log_index);
  DATA_VECTOR(weight);
  DATA_SCALAR(shape);
  DATA_SCALAR(log_initial);
  DATA_VECTOR(r_prior);  // the mean and variance of the log
  DATA_VECTOR(k_prior);
  DATA_VECTOR(walls);
  PARAMETER_VECTOR(x);

  int years = catches.size();
  Type rate = exp(x[years]) / (shape - 1), over_k = exp(-x[years + 1]), expected = log_initial;
  Type total = square(x[years] - r_prior[0]) / r_prior[1] + square(x[years + 1] - k_prior[0]) / k_prior[1];
  for (int t = 0; t < years; t++) {
    total += precision[t] * square(x[t] - expected) + 1000 * square(beyond(x[t], walls[0], walls[1]));
    expected = log(at_least((1 + rate) * exp(x[t]) - rate * exp(shape * x[t]) - catches[t] * over_k, Type(0.001)));
  }
  for (int i = 0; i < year.size(); i++) total += weight[i] * square(x[years + 2 + series[i]] + x[year[i]] - log_index[i]);
  return total / 2;
}

// x holds m, ln R and ln P in the first year, and ln N by year. All pre-recruits moult, and q is known.
template <class Type> Type crab(objective_function<Type>* model) {
  DATA_VECTOR(log_index);  // by year, then stage
  DATA_VECTOR(weight);
  DATA_VECTOR(tau_s);  // these three are by step from one survey to the next
  DATA_VECTOR(survival);
  DATA_VECTOR(missing);
  PARAMETER_VECTOR(x);

  Type log_recruits = x[1], post_recruits = exp(x[2]), total = 0;
  for (int t = 0; t <= tau_s.size(); t++) {
    Type logs[] = {x[3 + t], log_recruits, log(post_recruits)};
    for (int i = 0; i < 3; i++) total += weight[3 * t + i] * square(logs[i] - log_index[3 * t + i]);
    if (t == tau_s.size()) break;
    post_recruits = (exp(log_recruits) + post_recruits) * survival[t] - missing[t];
    log_recruits = x[3 + t] - x[0] * tau_s[t];
  }
  return total / 2;
}

// Twice minus the log of a normal density, but for its constant.
template <class Type> Type deviance(Type error, Type variance) { return square(error) / variance + log(variance); }

template <class Type> bool seen(Type value) { return R_finite(asDouble(value)); }

// x holds the two added variances, ln k_N, ln k_r, ln k_p, and the log of each cohort at age 1. The curve is the
// rounded hockey stick. As in our fit, sigma_p has its closed form, and ln a makes the residuals sum to zero.
template <class Type> Type anchovy(objective_function<Type>* model) {
  DATA_VECTOR(juvenile_catch);
  DATA_VECTOR(adult_catch);
  DATA_VECTOR(early_catch);
  DATA_VECTOR(to_pulse);
  DATA_VECTOR(half_way);
  DATA_VECTOR(weights);  // by year, then age
  DATA_VECTOR(november);
  DATA_VECTOR(november_variance);
  DATA_VECTOR(eggs);
  DATA_VECTOR(eggs_variance);
  DATA_VECTOR(recruits);
  DATA_VECTOR(recruits_variance);
  DATA_VECTOR(odds);
  DATA_INTEGER(first_survey);
  DATA_SCALAR(corner);
  DATA_SCALAR(log_b_over_a);
  DATA_SCALAR(least_variance);
  DATA_SCALAR(least_odds_variance);
  DATA_SCALAR(juvenile_survival);
  DATA_SCALAR(adult_survival);
  DATA_SCALAR(to_adult_pulse);
  DATA_VECTOR(log_a_bounds);
  DATA_VECTOR(prior_means);
  DATA_VECTOR(prior_variances);
  DATA_SCALAR(last_log_a);
  DATA_INTEGER(newton_steps);
  PARAMETER_VECTOR(x);

  int years = november.size(), proportions = 0;
  Type total = 0, odds_squares = 0, ages[] = {0, 0, 0, 0};
  vector<Type> log_born(years), log_biomass(years), residual(years);
  for (int i = 0; i < 3; i++) total += square(x[2 + i] - prior_means[i]) / prior_variances[i] + 2 * x[2 + i];
  for (int t = 0; t < years; t++) {
    ages[3] = (ages[2] + ages[3]) * adult_survival;
    ages[2] = ages[1] * adult_survival;
    ages[1] = (ages[0] - adult_catch[t] / to_adult_pulse) * adult_survival;
    ages[0] = exp(x[5 + t]);
    Type biomass = 0, born = ages[0] / juvenile_survival + juvenile_catch[t] / to_pulse[t];
    for (int age = 0; age < 4; age++) biomass += ages[age] * weights[4 * t + age];
    log_born[t] = log(born), log_biomass[t] = log(biomass);
    if (seen(november[t])) total += square(november[t] - x[2] - log_biomass[t]) / november_variance[t];
    if (seen(eggs[t])) total += square(eggs[t] - log_biomass[t]) / eggs_variance[t];
    if (seen(recruits[t])) {
      Type surveyed = (born * half_way[t] - early_catch[t]) * half_way[t];
      total += deviance(recruits[t] - x[3] - log(surveyed), recruits_variance[t] + x[0]);
    }
    if (seen(odds[t])) odds_squares += square(odds[t] - x[4] - x[5 + t] + log(ages[1] + ages[2] + ages[3])), proportions++;
  }
  Type odds_variance = at_least(odds_squares / proportions, least_odds_variance);
  total += odds_squares / odds_variance + proportions * log(odds_variance);

  Type log_a = last_log_a, variance = least_variance + x[1];
  for (int step = 0;; step++) {
    Type slope = 0, corner_ends = log_a + log_b_over_a + variance / 2 + corner;
    for (int t = 0; t < years; t++) {
      residual[t] = log_born[t] - log_a, slope += 1;
      if (t <= first_survey) continue;
      Type below = at_least(corner_ends - log_biomass[t - 1], Type(0));
      Type rounded = CppAD::CondExpLt(below, 2 * corner, below, 2 * corner), tilt = rounded / (2 * corner);
      residual[t] += below - rounded + rounded * tilt / 2, slope -= tilt;
    }
    if (step == newton_steps) break;
    log_a += residual.sum() / slope;
  }
  total += (residual * residual).tail(years - 1).sum() / variance + (years - 1) * log(variance);
  return (total + 1000 * square(beyond(log_a, log_a_bounds[0], log_a_bounds[1]))) / 2;
}

#undef TMB_OBJECTIVE_PTR
#define TMB_OBJECTIVE_PTR this

template <class Type> Type objective_function<Type>::operator()() {
  DATA_STRING(stock);
  return stock == "production" ? production(this) : stock == "crab" ? crab(this) : anchovy(this);
}
