// One item without measurement error, with a random mean, autoregression and log innovation SD. A gap of g steps is
// crossed in closed form, so no missing value is sampled. The pairs of successive answers that share a person and a gap
// form a cell, and enter through their sums.
data {
  int N; int K;
  vector[N] first;
  array[K] int person; vector[K] gap; vector[K] n;
  // x is the earlier answer of a pair and y the later: their means, and their sums of products about those.
  vector[K] x; vector[K] y; vector[K] xx; vector[K] xy; vector[K] yy;
  real mean_location; real mean_scale; real spread_scale; real log_sd_location;
}
transformed data { real centre = mean(first); real unit = sd(first); }
parameters {
  real<offset=centre, multiplier=unit> m0; real a_b00; real<offset=log_sd_location> a_s0;
  real<lower=0> spread; real<lower=0> t_b00; real<lower=0> t_s0;
  // Long series inform these well, so they are centred.
  vector<offset=centre, multiplier=unit>[N] mu; vector[N] phi; vector<offset=log_sd_location>[N] log_sd;
}
transformed parameters { real tm0 = unit * spread; }
model {
  vector[N] limit = exp(2 * log_sd) ./ (1 - square(phi));
  vector[K] carried = pow(phi[person], gap);
  vector[K] carried2 = square(carried);
  vector[K] variance = limit[person] .* (1 - carried2);
  vector[K] level = mu[person];
  vector[K] squares = yy - 2 * carried .* xy + carried2 .* xx + n .* square(y - level - carried .* (x - level));
  target += -0.5 * (dot_product(n, log(variance)) + sum(squares ./ variance));
  first ~ normal(mu, sqrt(limit .* (1 - pow(phi, 130))));  // the process has run for 64 steps before
  mu ~ normal(m0, tm0); phi ~ normal(a_b00, t_b00); log_sd ~ normal(a_s0, t_s0);
  m0 ~ normal(mean_location, mean_scale); a_b00 ~ std_normal(); a_s0 ~ normal(log_sd_location, 1.5);
  spread ~ student_t(3, 0, spread_scale / unit); [t_b00, t_s0] ~ student_t(3, 0, 1);
}
