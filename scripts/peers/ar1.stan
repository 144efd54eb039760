// studies/dsem/ar1.json, with a filter in scalars.
data { int N; int T; int U; array[N] matrix[T, U] y; }
parameters {
  real a_nu; real a_phi; real a_sigma; real a_psi;
  real<lower=0> tau_nu; real<lower=0> tau_phi; real<lower=0> tau_sigma; real<lower=0> tau_psi;
  array[N] vector[4] z;
}
model {
  a_nu ~ normal(0, 5); [a_phi, a_sigma, a_psi] ~ std_normal();
  tau_nu ~ cauchy(0, 2); [tau_phi, tau_sigma, tau_psi] ~ cauchy(0, 1);
  for (i in 1:N) {
    vector[T] within = y[i, :, 1] - (a_nu + tau_nu * z[i, 1]);
    real phi = tanh(a_phi + tau_phi * z[i, 2]);
    real r = exp(2 * (a_sigma + tau_sigma * z[i, 3]));
    real q = exp(2 * (a_psi + tau_psi * z[i, 4]));
    real carried = square(phi) * r;
    real a = 0; real P = 1; vector[T] e; vector[T] F;
    for (t in 1:T) {
      real gain;
      e[t] = within[t] - a; F[t] = P + r; gain = P / F[t];
      a = phi * fma(gain, e[t], a); P = fma(gain, carried, q);
    }
    z[i] ~ std_normal();
    target += normal_lpdf(e | 0, sqrt(F));
  }
}
