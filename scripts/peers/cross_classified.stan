// studies/dsem/cross_classified.json. The fourth item has no error, so only one variance goes from step to step.
data { int N; int T; int U; array[N] matrix[T, U] y; }
parameters {
  vector[4] a_nu; vector<lower=0>[3] a_lambda; vector[4] a_phi; real a_sigma; real a_psi;
  vector<lower=0>[13] tau; vector<lower=0>[6] omega;
  array[N] vector[13] z; matrix[T, 6] w;
}
model {
  vector[13] centre = append_row(append_row(a_nu, a_lambda), append_row(a_phi, [a_sigma, a_psi]'));
  matrix[T, 6] at = diag_post_multiply(w, omega);
  a_nu ~ normal(0, 5); a_lambda ~ normal(1, 2); centre[8:13] ~ std_normal();
  tau ~ std_normal(); omega ~ std_normal(); to_vector(w) ~ std_normal();
  for (i in 1:N) {
    vector[13] own = centre + tau .* z[i];
    vector[4] b = tanh(own[8:11]);
    real r = exp(2 * own[12]); real q = exp(2 * own[13]);
    real b11 = square(b[1]); real b13 = b[1] * b[3]; real b33 = square(b[3]);
    real a1 = 0; real a2 = 0; real p11 = 1; real p12 = 0; real p22 = q;
    vector[4 * T] e; vector[4 * T] F;
    for (t in 1:T) {
      int n = 4 * t;
      real gain; real known = y[i, t, 4] - own[4];
      e[n] = known - a2; F[n] = p22; gain = p12 / p22;
      a1 += gain * e[n]; p11 -= gain * p12;
      for (j in 1:3) {
        real lambda = own[4 + j] + at[t, 3 + j];
        real m = lambda * p11;
        e[n - j] = y[i, t, j] - own[j] - at[t, j] - lambda * a1; F[n - j] = lambda * m + r; gain = m / F[n - j];
        a1 += gain * e[n - j]; p11 -= gain * m;
      }
      a2 = b[3] * a1 + b[4] * known; a1 = b[1] * a1 + b[2] * known;
      p12 = b13 * p11; p22 = b33 * p11 + q; p11 = b11 * p11 + 1;
    }
    z[i] ~ std_normal();
    target += normal_lpdf(e | 0, sqrt(F));
  }
}
